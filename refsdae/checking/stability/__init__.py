"""What a solver does when its steps are far too long. See ``docs/mathematics/stability.md``."""
