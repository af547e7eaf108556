"""Is this code right? Generated problems, the oracle, the laws, the adapters, the run, diagnosis, vectors, reports."""
