"""Many paths at once: their noise, their grids, and the stepper that advances them."""
