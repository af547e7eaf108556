"""Problem files, and the built-in models."""
