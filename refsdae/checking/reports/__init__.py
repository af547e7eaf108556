"""A report as JUnit XML or as an HTML page."""
