"""Mechanical mutants of right solvers, and a judge of them that shares no code with the checker."""
