"""Solutions and studies as text, tables and plots."""
