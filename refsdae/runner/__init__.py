"""Running the laws on a candidate: verdicts, shrinking, diagnosis and replay."""
