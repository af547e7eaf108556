"""Running the laws on a solver: verdicts, shrinking, counterexamples and replay."""
