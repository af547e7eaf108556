"""A field is one coefficient of a problem (A, B, f or g), given as an array, a callable, polynomials or expressions."""
