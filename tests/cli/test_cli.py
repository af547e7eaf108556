import csv
import json
import shlex
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import refsdae
from refsdae._files import atomic
from refsdae.checking.run.run import PROFILES, Profile

REPORTS = ("--json", "r.json", "--junit", "r.xml", "--html", "r.html")


def test_help_imports_nothing_heavy():
    code = "import sys, refsdae.cli; refsdae.cli.cli(['--help'], standalone_mode=False); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "scipy", "numba", "matplotlib", "sympy", "hypothesis"} & set(modules)


def test_the_right_example_passes_and_every_report_says_how_to_repeat_it(run, examples, tmp_path):
    assert (
        run("check", f"{examples}/right_solver.py:solve", "--seed", 7, "--law", "order.additive", *REPORTS).exit_code
        == 0
    )
    report = json.loads((tmp_path / "r.json").read_text())
    assert (report["format"], report["verdict"], report["diagnosis"], report["seed"]) == (1, "pass", None, 7)
    for name in ("r.json", "r.xml", "r.html"):
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert all(word in text for word in (refsdae.__version__, "--seed 7"))
    assert "<svg" in text
    assert "http" not in text
    run(*shlex.split(report["command"])[1:], "--json", "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == report


def test_the_wrong_example_fails_once_and_replays(run, examples, tmp_path):
    result = run("check", f"{examples}/wrong_solver.py:solve", "--verbose", *REPORTS)
    assert result.exit_code == 1
    assert all(word in result.output for word in ("dx1 = ", "expected", "actual", "taming by component", "def test_"))
    assert len(ElementTree.parse(tmp_path / "r.xml").findall(".//failure")) == 1
    assert run("replay", "refsdae-counterexample.json").exit_code == 1
    mended = run("replay", "refsdae-counterexample.json", f"{examples}/right_solver.py:solve")
    assert (mended.exit_code, "any case but this one" in mended.output) == (0, True)


def test_an_undecided_run_exits_with_3_and_is_an_error_in_junit(run, examples, tmp_path, monkeypatch):
    monkeypatch.setitem(PROFILES, "default", Profile(1, steps=10, attempts=1, seconds=1))
    assert run("check", f"{examples}/right_solver.py:solve", "--law", "order.additive", *REPORTS).exit_code == 3
    assert ElementTree.parse(tmp_path / "r.xml").find(".//error") is not None


def test_a_solvers_text_stays_text(run, tmp_path):
    (tmp_path / "s.py").write_text("def solve(problem, dW):\n    raise ValueError('<script>[bold]]]>&\\x1b[2J\\x00')")
    result = run("check", "s.py:solve", *REPORTS)
    assert r"<script>[bold]]]>&\x1b[2J\x00" in result.output
    assert "<script>[bold]" in ElementTree.parse(tmp_path / "r.xml").find(".//failure").text
    assert "<script>" not in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_command_in_a_counterexample_is_never_run(run, released, tmp_path):
    data = json.loads((released / "counterexample-1.json").read_text())
    data["settings"] |= {"solver": "touch ran", "is_command": True}
    (tmp_path / "c.json").write_text(json.dumps(data))
    assert run("replay", "c.json").exit_code == 2
    assert not (tmp_path / "ran").exists()


def test_files_of_format_1_still_open(run, examples, released):
    for name, status in (("wrong", 1), ("right", 0)):
        assert (
            run("replay", released / "counterexample-1.json", f"{examples}/{name}_solver.py:solve").exit_code == status
        )
    assert run("replay", released / "experiment-1.json", f"{examples}/right_solver.py:solve").exit_code == 0
    assert run("compare", released / "vectors-1.json", "--vectors", released / "vectors-1.json").exit_code == 0
    assert run("solve", released / "problem-1.toml").exit_code == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("check", "Give one solver"),
        ("check solver.py", "FILE.py:NAME"),
        ("check missing.py:solve", "no file missing.py"),
        ("check broken.py:solve", "SyntaxError"),
        ("check json:dunps", "Did you mean 'dumps'"),
        ("check json:dumps --json no/folder/r.json", "no folder"),
        ("replay broken.py", "not valid JSON"),
        ("replay future.json", "Upgrade refsdae"),
        ("replay damaged.json", "is damaged"),
        ("inspect papr", "Did you mean 'paper'"),
        ("solve .", "Cannot read"),
        ("solve paper --out x.txt", ".csv or .npz"),
        ("solve paper --paths 2 --method dual", "many paths"),
        ("solve paper --workers 2 --scheduler x", "not both"),
        ("order paper --steps 3 --steps 64", "divided by 2"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(run, tmp_path, line, words):
    (tmp_path / "broken.py").write_text("def (")
    for name, version in (("future", 99), ("damaged", 1)):
        (tmp_path / f"{name}.json").write_text(json.dumps({"kind": "refsdae counterexample", "format": version}))
    result = run(*line.split())
    assert (result.exit_code, words in result.stderr) == (2, True), result.output


def test_inspect_exits_with_1_on_a_model_that_is_not_to_be_trusted(run, examples, tmp_path):
    assert run("inspect", examples / "refused.toml", "--json", "i.json").exit_code == 1
    assert json.loads((tmp_path / "i.json").read_text())["trusted"] is False


def test_solve_writes_what_the_library_computes(run, tmp_path):
    (tmp_path / "m.toml").write_bytes(run("models", "ginzburg-landau").stdout_bytes)
    for name, options in (
        ("one.csv", ()),
        ("many.csv", ("--paths", 3)),
        ("many.npz", ("--paths", 3)),
        ("stats.csv", ("--paths", 3, "--stats")),
    ):
        assert run("solve", "m.toml", "--steps", 8, "--seed", 2, "--out", name, *options).exit_code == 0
    X = refsdae.solve_paths(refsdae.load("ginzburg-landau"), refsdae.brownian(8, seed=2, paths=3))
    one, many, stats = (
        list(csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines())) for name in ("one", "many", "stats")
    )
    np.testing.assert_allclose(np.load(tmp_path / "many.npz")["x"], X)
    np.testing.assert_allclose(
        [float(one[-1]["u"]), float(many[-1]["v"]), float(stats[-1]["u_mean"])],
        [X[0, -1, 0], X[2, -1, 1], X[:, -1, 0].mean()],
    )


def test_solve_prints_warnings_and_newton_failures_plainly(run):
    assert "Warning: The lag gain is 2" in run("solve", "lag-counterexample").stderr
    result = run("solve", "blowup-counterexample", "--method", "implicit", "--steps", 100)
    assert (result.exit_code, "Newton's method did not converge" in result.stderr) == (1, True)


@pytest.mark.long
def test_order_with_no_options_is_the_papers_experiment(run, tmp_path):
    pytest.importorskip("llvmlite")
    result = run("order", "paper", "--out", "o.npz", "--no-plot")
    study = np.load(tmp_path / "o.npz")
    assert "300 paths against N = 262144" in result.output
    assert study["steps"].tolist() == [2**k for k in range(6, 14)]
    assert 0.4 < study["interval"][0] < study["interval"][1] < 0.6


def test_plots_are_written(run, tmp_path):
    pytest.importorskip("matplotlib")
    run("order", "ascher", "--reference", 512)
    run("solve", "circuit", "--paths", 4, "--steps", 64, "--stats", "--plot", "c.svg")
    assert (tmp_path / "ascher-order.png").read_bytes().startswith(b"\x89PNG")
    assert ElementTree.parse(tmp_path / "c.svg").getroot().tag.endswith("svg")
    assert "circuit: tamed, N = 64, estimated error" in (tmp_path / "c.svg").read_text(encoding="utf-8")


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def interrupted():
        with atomic(tmp_path / "f") as file:
            file.write(b"half")
            raise KeyboardInterrupt

    (tmp_path / "f").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
