"""Solvers under test: Python functions, programs in any language, and the catalogue of known faults."""
