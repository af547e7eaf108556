"""Problems, their pencils and their constraints."""
