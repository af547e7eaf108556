"""Nothing is lost or ignored, limits are stated, and text can be read."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.io

import refsdae
from refsdae.checking.scheme.vectors.vectors import read_vectors
from refsdae.cli import terminal
from refsdae.cli.ascii_fallback import HANDLER

VECTORS = read_vectors()
ID, NARROW, LONG = "d2_m2_constant", "d1_m1_constant", "d2_m1_turning"
X = VECTORS[ID].x


@pytest.mark.parametrize(
    "line",
    [
        "compare results.json --json results.json",
        "compare results.json --html sub/../results.json",
        "compare results.json --junit link",
        "compare results.json --json hard",
        f"compare sub --json sub/{ID}.json",
        "compare results.json --vectors v.json --json v.json",
        "compare results.json --json new --html ./new",
        "inspect model.csv --json model.csv",
        "solve model.csv --out model.csv",
        "order model.csv --out model.csv",
        "check mine.py:solve --json mine.py",
        "check mine:solve --counterexample mine.py",
        "check --command ./results.json --json link",
        "measure mine.py:solve --json mine.py",
        "replay results.json --json results.json",
    ],
)
def test_an_output_never_replaces_an_input(run, tmp_path, line):
    (tmp_path / "sub").mkdir()
    for name in ("results.json", f"sub/{ID}.json"):
        (tmp_path / name).write_text(json.dumps({ID: X.tolist()}))
    (tmp_path / "link").symlink_to("results.json")
    (tmp_path / "hard").hardlink_to(tmp_path / "results.json")
    (tmp_path / "mine.py").write_text("raise SystemExit('It must not even be imported.')")
    (tmp_path / "model.csv").write_bytes(run("models", "ascher").stdout_bytes)
    run("vectors", "v.json")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    result = run(*line.split())
    assert (result.exit_code, "would overwrite" in result.stderr) == (2, True), result.output
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize("form", ["json", "npz", "mat", "folder"])
def test_a_misspelt_id_is_named_and_is_no_pass(run, tmp_path, form):
    paths = {ID: X, "d2_m1_turnign": VECTORS[LONG].x + 9}
    (tmp_path / "r.json").write_text(json.dumps({id: x.tolist() for id, x in paths.items()}))
    np.savez(tmp_path / "r.npz", **paths)
    scipy.io.savemat(tmp_path / "r.mat", {"results": paths})
    (tmp_path / "r.folder").mkdir()
    for id, x in paths.items():
        np.save(tmp_path / "r.folder" / id, x)
    result = run("compare", "--partial", f"r.{form}")
    assert (result.exit_code, "d2_m1_turnign" in result.stdout, LONG in result.stdout) == (3, True, True)


@pytest.mark.parametrize("in_a_struct", [False, True])
def test_a_saved_workspace_is_read_and_its_leftovers_are_not_judged(run, tmp_path, in_a_struct):
    paths = {id: vector.x for id, vector in VECTORS.items()}
    scipy.io.savemat(tmp_path / "w.mat", ({"results": paths} if in_a_struct else paths) | {"id": ID, "x": X + 1})
    result = run("compare", "w.mat")
    assert (result.exit_code, "'x' in w.mat was not used" in result.stdout) == (0, True), result.output


@pytest.mark.parametrize(
    ("variables", "status"),
    [({"N": 2, "X": X}, 0), ({"N": 2, "X": X + 1}, 1), ({"x": X[-1], "path": X}, 0), ({"a": X, "b": X + 1}, 2)],
)
def test_a_file_for_one_vector_may_hold_other_variables(run, tmp_path, variables, status):
    scipy.io.savemat(tmp_path / f"{ID}.mat", variables)
    assert run("compare", "--partial", f"{ID}.mat").exit_code == status


def rows(id, template):
    return "".join(template.format(*x, "", n=n, id=id) + "\n" for n, x in enumerate(VECTORS[id].x.tolist()))


ROWS, COLUMNS = ({str(i): dict(enumerate(part)) for i, part in enumerate(M.tolist())} for M in (X, X.T))
RECORDS = [{"x2": b, "x1": a} for a, b in X.tolist()]


@pytest.mark.parametrize(
    ("name", "text", "count"),
    [
        ("a.csv", ",x1,id,x2\n" + rows(NARROW, "{n},{0},{id},{1}") + rows(ID, "{n},{0},{id},{1}"), 2),
        ("a.csv", ",,0,1\n" + "".join(rows(id, "{id},{n},{0},{1}") for id in (ID, NARROW, LONG)), 3),
        ("a.csv", "id,n,0,1\n" + "".join(rows(id, "{id},{n},{0},{1}") for id in (ID, NARROW)), 2),
        ("a.csv", ",0,id,1\n" + rows(ID, "1{n},{0},{id},{1}"), 1),
        ("a.csv", "0,id,1\n" + rows(NARROW, "{0},{id},NaN") + rows(ID, "{0},{id},{1}"), 2),
        ("a.json", json.dumps([row | {"id": ID, "x3": None} for row in RECORDS]), 1),
        *((f"{ID}.json", json.dumps(table), 1) for table in (COLUMNS, ROWS, RECORDS)),
        (f"{ID}.json", json.dumps({"columns": [0, 1], "index": [0, 1, 2], "data": X.tolist()}), 1),
        ("a.json", json.dumps({ID: COLUMNS}), 1),
    ],
    ids=["concat", "keys", "named keys", "running", "padded", "long", "columns", "index", "records", "split", "nested"],
)
def test_pandas_tables_are_read(run, tmp_path, name, text, count):
    (tmp_path / name).write_text(text)
    result = run("compare", "--partial", name)
    assert (result.exit_code, f"pass: {count}" in result.stdout) == (0, True), result.output


def test_ten_decimals_are_neither_a_pass_nor_a_failure_and_a_workbook_is_refused(run, tmp_path):
    (tmp_path / f"{ID}.json").write_text(json.dumps([[round(value, 10) for value in x] for x in X.tolist()]))
    (tmp_path / "r.xlsx").touch()
    result = run("compare", "--partial", f"{ID}.json")
    assert (result.exit_code, "10 decimals" in result.stdout) == (3, True)
    assert "Save it as CSV" in run("compare", "r.xlsx").stderr


@pytest.mark.parametrize(
    "call",
    [
        lambda problem: refsdae.solve(problem, steps=10**10),
        lambda problem: refsdae.solve(problem, steps=10**9),
        lambda problem: refsdae.solve(problem, steps=4, digits=10**7),
        lambda problem: refsdae.ensemble(problem, steps=4, paths=10**9),
        lambda problem: refsdae.ensemble(problem, steps=10**9, paths=10**8),
        lambda problem: refsdae.ensemble(problem, steps=1024, paths=10**8, keep=10**8),
        lambda problem: refsdae.order_study(problem, reference=2**40),
        lambda problem: refsdae.brownian(10**6, paths=10**6),
    ],
)
def test_a_run_beyond_the_limits_is_refused_at_once(call):
    with pytest.raises(refsdae.errors.InputError, match="limit"):
        call(refsdae.load("ascher"))


def test_a_long_run_shows_progress_in_a_log(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0.01)
    with terminal.progress_bar() as progress:
        progress("solving", 0.25)
        for _ in range(1000):
            time.sleep(0.01)
            if "solving, 25%" in capsys.readouterr().err:
                return
    pytest.fail("No progress was shown.")


def test_control_characters_never_reach_the_terminal(run, tmp_path):
    (tmp_path / "a\a.toml").write_text('T = 1\nequations = ["du = \\u001b[2J dt"]\nstart = {u = 1}')
    for words in (("solve", "a\a.toml"), ("solve", "ascher", "--out", "\a/x.csv"), ("vectors", "\a.json"), ("\a",)):
        assert run(*words).output.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("text", "plain"),
    [("1 + h‖f‖₂", "1 + h||f||_2"), ("A − hB ≤ σ√h", "A - hB <= sigmasqrt h"), ("A⁻¹ΔW → ∞", "A^-1dW -> inf")],
)
def test_symbols_fall_back_to_ascii(text, plain):
    assert text.encode("ascii", HANDLER).decode() == plain


def test_a_report_under_cp1252_has_no_escapes(examples, tmp_path):
    line = [sys.executable, "-m", "refsdae", "check", f"{examples}/wrong_solver.py:solve"]
    output = subprocess.run(line, cwd=tmp_path, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (b"h||f||_2" in output.stdout, b"\\u" in output.stdout) == (True, False)
    assert b"A = [[1, 0], [0, 0]],  B = [[0, 0], [0, -1]],  f = [1, 1]" in output.stdout


def test_a_plot_says_what_it_leaves_out(run, tmp_path):
    pytest.importorskip("matplotlib")
    names = ["電圧", *(f"u{k}" for k in range(13))]
    model = {"T": 1, "equations": [f"d{name} = -{name} dt" for name in names], "start": dict.fromkeys(names, 1)}
    (tmp_path / "m.json").write_text(json.dumps(model))
    result = run("solve", "m.json", "--plot", "m.png", "--no-estimate", "--steps", 4)
    assert ("first 12 of 14" in result.stderr, "Glyph" in result.stderr) == (True, False)


def test_seeded_noise_is_pinned():
    """NumPy does not promise to keep its streams. If this fails, every seeded path has changed, and users must know."""
    assert refsdae.brownian(2, seed=1, paths=2).ravel().tolist() == [
        0.7236738672612546,
        -0.6319577915206764,
        0.9774881576624921,
        0.1827124869372483,
    ]
    assert refsdae.check(refsdae.solve, laws=["contract"], profile="quick").to_dict()["numpy"] == np.__version__


def test_reports_explain_their_terms_and_say_what_passes(run, examples, tmp_path):
    text = run("inspect", "lag-counterexample").stdout
    assert ("refuted" in text, "The lag gain is the factor" in text) == (False, True)
    text = run(
        "check", f"{examples}/right_solver.py:solve", "--law", "order.additive", "--html", "r.html", "--verbose"
    ).stdout
    assert "where above 0.80 passes" in " ".join(text.split())
    assert ">median error</text>" in (tmp_path / "r.html").read_text(encoding="utf-8")
