"""Codes that are each written for one model."""
