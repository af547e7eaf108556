"""A counterexample holds no absolute path, and replays wherever its project is."""

import json
import os
import shlex
import sys
from dataclasses import replace

import pytest

import refsdae

RAISES = "def solve(problem, dW):\n    open(__file__ + '.missing')\n"
CONTRACT = {"laws": ["contract"], "profile": "quick", "explain": False}


@pytest.fixture
def project(tmp_path, monkeypatch):
    folder = tmp_path / "my project"
    for name in ("code", "out"):
        (folder / name).mkdir(parents=True)
    (folder / "code" / "mine.py").write_text(RAISES)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def example(project):
    return refsdae.check(f"{project / 'code' / 'mine.py'}:solve", **CONTRACT).counterexample


def move(project, monkeypatch, to):
    monkeypatch.chdir(project.parent)
    moved = project.rename(project.with_name("moved"))
    monkeypatch.chdir(moved / to)
    return moved


@pytest.mark.parametrize("folder", [".", "out", ".."])
def test_a_counterexample_replays_after_its_project_has_moved(project, example, monkeypatch, folder):
    example.save("out/c.json")
    assert project.parent.name not in (project / "out" / "c.json").read_text()
    assert example.to_dict()["settings"]["solver"] == "code/mine.py:solve"
    assert "FileNotFoundError" in refsdae.replay(move(project, monkeypatch, folder) / "out" / "c.json").diagnosis


@pytest.mark.parametrize("folder", [".", "out"])
def test_so_does_its_regression_test(project, example, monkeypatch, folder):
    source = example.regression_test()
    assert project.parent.name not in source
    move(project, monkeypatch, folder)
    exec(source, names := {})
    with pytest.raises(AssertionError, match="FileNotFoundError"):
        names["test_contract_regression"]()


@pytest.mark.parametrize("name", ["{}/code/mine.py", "/gone/code/mine.py", r"C:\gone\code\mine.py", "out.other"])
def test_an_absolute_path_or_a_module_in_a_file_is_found(project, example, monkeypatch, name):
    (project / "out" / "other.py").write_text(RAISES)
    data = example.to_dict()
    data["settings"]["solver"] = f"{name.format(project)}:solve"
    (project / "c.json").write_text(json.dumps(data))
    monkeypatch.chdir(project.parent)
    assert "FileNotFoundError" in refsdae.replay(project / "c.json").diagnosis


def test_no_solver_is_taken_from_above_the_repository(project, example):
    example.save("out/c.json")
    (project / ".git").mkdir()
    (project / "code").rename(project.parent / "code")
    with pytest.raises(refsdae.RefsdaeError, match="There is no file"):
        refsdae.replay("out/c.json")


@pytest.mark.skipif(os.name != "posix", reason="It quotes as a POSIX shell does.")
def test_a_command_is_saved_with_relative_paths_and_still_runs(project, monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable))
    (project / "serve.py").write_text("raise RuntimeError('from ' + __file__)")
    words = [sys.executable, f"{project}/serve.py", f"--log={project}/out/log", f"addpath('{project}/code')", "1/2"]
    saved = refsdae.check(command=shlex.join(words), **CONTRACT).counterexample.to_dict()
    expected = [os.path.basename(sys.executable), "serve.py", "--log=out/log", "addpath('code')", "1/2"]
    assert shlex.split(saved["settings"]["solver"]) == expected
    assert project.parent.name not in json.dumps(saved)
    assert "RuntimeError" in refsdae.replay(saved, command=saved["settings"]["solver"]).diagnosis


@pytest.mark.parametrize(
    ("message", "saved"),
    [
        ("cannot open /opt/lib/a.so: no", "cannot open …/a.so: no"),
        ('File "/srv/Ann Lee/a.py", line 3', 'File "…/a.py", line 3'),
        (r"no D:\data\a.csv here", "no …/a.csv here"),
        ("ΔW/√h, (a+b)/c/d, 1 /h, https://example.org/a/b", None),
    ],
)
def test_a_message_loses_its_paths_and_keeps_its_formulas(example, message, saved):
    assert replace(example, message=message).to_dict()["message"] == (saved or message)
