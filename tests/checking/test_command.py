import shlex
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import refsdae
from refsdae.checking.adapters.command import parse_json, read_numbers
from refsdae.errors import InputError
from tests.marks import long


def check(*words, **options):
    command = shlex.join([sys.executable, str(Path(__file__).with_name("child.py")), *map(str, words)])
    return refsdae.check(command=command, laws=["contract", "reduction.sde", "oracle.stateless"], **options)


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("mode", ["right", "matlab", "chatty", "crlf"])
def test_harmless_habits_are_accepted(mode):
    report = check(mode)
    assert report.passed, str(report)
    assert any("CRLF" in note for note in report.notes) == (mode == "crlf")


@pytest.mark.parametrize(
    ("mode", "words"),
    [
        *long(("hang", "timed out")),
        ("die", "exited with status 3"),
        ("flood", "floods its output"),
        ("banner", "'Welcome to Solver 1.0', which is not a JSON reply"),
        ("bad-json", "not valid JSON"),
        ("wrong-id", "has id 0, not 1"),
    ],
)
def test_a_broken_child_gets_a_message_with_its_stderr_and_leaves_no_process(mode, words, tmp_path):
    report = check(mode, tmp_path / "pids", timeout=3 if mode == "hang" else None)
    # A first call that is not back may only be slow.
    assert report.verdict == ("inconclusive" if mode == "hang" else "fail")
    cause = report.obstacles[0] if mode == "hang" else report.diagnosis
    assert words in cause
    assert "last words" in cause
    assert not any(alive(int(pid)) for pid in (tmp_path / "pids").read_text().split())


@pytest.mark.parametrize(
    ("mode", "words"),
    [("error", "no licence"), ("short", "has shape"), *long(("nan", "NaN"), ("few-digits", "%.17g"))],
)
def test_a_wrong_reply_is_explained(mode, words):
    assert words in check(mode).diagnosis


@pytest.mark.parametrize("command", ["", "no-such-program-here", "'unclosed"])
def test_a_command_that_cannot_start_is_bad_input(command):
    with pytest.raises(InputError, match="Cannot start"):
        refsdae.check(command=command)


def test_every_writers_spelling_of_a_lost_value_is_read():
    reply = parse_json('{"x": [null, NaN, nan, -nan, Inf, -Infinity, "NaN", "-Inf", NA], "note": "Inf"}')
    assert not np.isfinite(read_numbers(reply["x"])).any()
    assert reply["note"] == "Inf"
