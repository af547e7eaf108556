"""Solvers under test, behind one interface: Python functions, and programs in any language."""
