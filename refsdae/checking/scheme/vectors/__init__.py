"""Test vectors for solvers that cannot run as a live process, and the judging of their saved results."""
