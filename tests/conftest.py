from pathlib import Path

import pytest
from click.testing import CliRunner

from refsdae.cli import cli


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[1] / "examples"


@pytest.fixture(scope="session")
def released():
    """Files as format version 1 wrote them. They must open in every later release, so they are never edited."""
    return Path(__file__).parent / "released"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The command line, in an empty folder. An error that would print a traceback is raised."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(cli, [str(word) for word in words], catch_exceptions=False)
