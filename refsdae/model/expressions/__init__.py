"""The expression language and exact polynomials. Nothing here knows what a problem is."""
