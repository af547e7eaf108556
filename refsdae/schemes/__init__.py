"""The steppers, their noise, and the bound on what rounding may do to a step."""
