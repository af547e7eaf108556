"""What a step should be, and how far rounding may move it."""
