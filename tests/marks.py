"""Marking some cases of a test as long. ``conftest.py`` says when those run."""

import pytest


def long(*cases):
    return [pytest.param(*case if isinstance(case, tuple) else [case], marks=pytest.mark.long) for case in cases]
