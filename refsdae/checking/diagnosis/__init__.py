"""Saying what the mistake of a failed solver probably is."""
