"""Checking a code on the one model that it is written for. See ``docs/mathematics/own-model.md``."""
