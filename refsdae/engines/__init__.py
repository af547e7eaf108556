"""What makes many paths fast: NumPy batches, the compiled kernel, and the noise."""
