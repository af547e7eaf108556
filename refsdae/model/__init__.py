"""What a problem is: expressions, coefficients, the pencil, problem files and the built-in models."""
