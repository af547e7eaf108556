"""Results as text, JUnit XML, HTML, tables and plots."""
