"""Generated problems. The gate draws them from its seed; ``refsdae.strategies`` offers them to Hypothesis."""
