"""How far a run is from the solution, and how to choose steps that meet a tolerance."""
