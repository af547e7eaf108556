"""Will the scheme work on this model? ``inspect`` and the analyses behind it."""
