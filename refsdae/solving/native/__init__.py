"""Runs a model's steps as native code: the arithmetic of a step is recorded once, and then replayed on many paths."""
