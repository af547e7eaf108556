"""Generated problems. A check draws them from its seed; ``refsdae.strategies`` offers them to Hypothesis."""
