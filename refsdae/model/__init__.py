"""Problems: their coefficients, their pencils and their files."""
