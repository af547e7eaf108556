"""A check leaves the user's code and process as they were, and outlives whatever that code does."""

import functools
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest

import refsdae
from refsdae.checking.adapters.command import split_command
from refsdae.checking.adapters.loading import load_function
from refsdae.schemes.tamed import tamed_path
from tests.marks import long

CONTRACT = ("--law", "contract", "--profile", "quick")
STUCK = "import ctypes, pathlib\ndef solve(problem, dW):\n    pathlib.Path('began').touch()\n    {}\n"
NATIVE_LOOP = "sum(range(10**15))"  # One call of C, which looks at no signal.
posix = pytest.mark.skipif(os.name != "posix", reason="It needs fork and signals.")


def command(*words):
    return [sys.executable, "-m", "refsdae", *words]


def launch(folder, *words, **environment):
    return subprocess.run(command(*words), cwd=folder, capture_output=True, text=True, env=os.environ | environment)


@pytest.mark.long
def test_a_numba_cache_that_a_check_fills_serves_the_users_own_program(tmp_path):
    pytest.importorskip("numba")
    (tmp_path / "mine.py").write_text(
        "import numba, refsdae\n@numba.njit(cache=True)\ndef same(x):\n    return x + 0.0\n"
        "def solve(problem, dW):\n    return same(refsdae.solve(problem, dW).x)\n"
    )
    assert launch(tmp_path, "check", "mine.py:solve", *CONTRACT).returncode == 0
    own = [sys.executable, "-c", "import mine, numpy; mine.same(numpy.ones((1, 1)))"]
    assert subprocess.run(own, cwd=tmp_path).returncode == 0


@pytest.mark.long
def test_a_solver_may_use_a_spawn_pool(tmp_path):
    (tmp_path / "pooled.py").write_text(
        "import functools, multiprocessing, refsdae\n"
        "pool = functools.cache(lambda: multiprocessing.get_context('spawn').Pool(1))\n"
        "def work(problem, dW):\n    return refsdae.solve(problem, dW).x\n"
        "def solve(problem, dW):\n    return pool().apply(work, (problem, dW))\n"
    )
    result = launch(tmp_path, "check", "pooled.py:solve", *CONTRACT)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("marker", ["__init__.py", "unrelated.txt"])
def test_a_file_in_a_package_may_import_its_neighbours_and_is_read_afresh(tmp_path, marker, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for value in (1, 22):
        (package := tmp_path / str(value) / "users_package").mkdir(parents=True)
        (package / marker).touch()
        (package / "parts.py").write_text(f"VALUE = {value}")
        (package / "main.py").write_text("from .parts import VALUE\ndef solve():\n    return VALUE")
        solve = load_function(f"{package / 'main.py'}:solve")
        assert (solve(), solve.__module__) == (value, "users_package.main")


def test_a_file_never_displaces_a_module_of_its_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "signal.py").write_text("def solve():\n    return 7")
    assert (load_function(f"{tmp_path / 'signal.py'}:solve")(), sys.modules["signal"]) == (7, signal)


@posix
@pytest.mark.parametrize(
    ("body", "words"),
    [
        *long((NATIVE_LOOP, "did not return within 1 s")),
        ("ctypes.string_at(0)", "ended the whole process, with signal 11"),
        *long(("__import__('os')._exit(0)", "with exit status 0")),
    ],
    ids=["loop", "crash", "exit"],
)
def test_a_solver_that_never_comes_back_from_native_code_gets_a_report(tmp_path, body, words):
    (tmp_path / "stuck.py").write_text(STUCK.format(body))
    result = launch(tmp_path, "check", "stuck.py:solve", "--timeout", "0.2", "--json", "r.json")
    status = 3 if body == NATIVE_LOOP else 1  # A first call gets five times the limit, and may only be slow.
    assert (result.returncode, words in result.stdout, (tmp_path / "r.json").exists()) == (status, True, True), result


@posix
@pytest.mark.parametrize("body", [*long(NATIVE_LOOP), "while True: pass"], ids=["native", "python"])
def test_sigterm_ends_a_check(tmp_path, body):
    (tmp_path / "stuck.py").write_text(STUCK.format(body))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command("check", "stuck.py:solve", "--timeout", "900"), cwd=tmp_path, **pipes) as process:
        while not (tmp_path / "began").exists() and process.poll() is None:
            time.sleep(0.05)
        process.terminate()
        assert (process.communicate(timeout=60)[1].splitlines()[-1], process.returncode) == ("Interrupted.", 130)


def test_an_interrupted_check_shows_the_verdicts_so_far(run, tmp_path):
    (tmp_path / "tiring.py").write_text(
        "import itertools, refsdae\ncalls = itertools.count()\ndef solve(problem, dW):\n"
        "    if next(calls) == 100:\n        raise KeyboardInterrupt\n    return refsdae.solve(problem, dW)"
    )
    result = run("check", "tiring.py:solve", "--verbose")
    assert (result.exit_code, ["contract", "pass"] in [line.split()[:2] for line in result.stdout.splitlines()]) == (
        130,
        True,
    )
    assert "INCONCLUSIVE" in result.stdout


def endless(problem, dW):
    while True:
        pass


def test_the_time_limit_holds_off_the_main_thread():
    with ThreadPoolExecutor(1) as pool:
        report = pool.submit(refsdae.check, endless, timeout=0.1).result(60)
    assert "did not return" in report.obstacles[0]
    assert "cannot end a call that sleeps" in report.notes[0]


@posix
def test_the_callers_own_timer_keeps_running():
    threads = threading.active_count()
    signal.setitimer(signal.ITIMER_REAL, 1000)
    try:
        assert refsdae.check(tamed_path, laws=["contract"], profile="quick", timeout=5)
    finally:
        assert signal.setitimer(signal.ITIMER_REAL, 0)[0] > 0
    assert threading.active_count() == threads


def test_threads_may_solve_with_different_digits():
    problem, before = refsdae.load("ginzburg-landau"), mpmath.mp.prec

    def end(digits):
        return refsdae.solve(problem, steps=100, digits=digits).x[-1, 0]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(end, [20, 200] * 4)) == [end(20), end(200)] * 4
    assert mpmath.mp.prec == before


class Tensor:
    def __array__(self, *args, **options):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad.")


@pytest.mark.parametrize(
    ("change", "words"),
    [(lambda X: Tensor(), "requires grad"), (lambda X: X + 0j, "complex"), (lambda X: (np.arange(len(X)), X), "pair")],
)
def test_a_result_that_is_no_path_is_named(change, words):
    assert words in refsdae.check(lambda problem, dW: change(tamed_path(problem, dW))).diagnosis


class Methods:
    def solve(self, problem, dW):
        return tamed_path(problem, dW, tame=False)


UNTAMED, METHODS = functools.partial(tamed_path, tame=False), Methods()


@pytest.mark.parametrize(("solver", "name"), [(UNTAMED, "UNTAMED"), *long((METHODS.solve, "METHODS.solve"))])
def test_a_partial_or_a_method_that_a_module_holds_is_named_so_that_it_runs(solver, name, tmp_path):
    report = refsdae.check(solver, laws=["oracle.step"], explain=False)
    assert report.settings["solver"].endswith(f":{name}")
    assert launch(os.getcwd(), *split_command(report.command)[1:], "--counterexample", tmp_path / "c").returncode == 1


def in_a_notebook():
    cell = {"__name__": "__main__", "tamed_path": tamed_path}
    exec("def solve(problem, dW):\n    return tamed_path(problem, dW, tame=False)", cell)
    return cell["solve"]


@pytest.mark.parametrize("make", [in_a_notebook, *long(lambda: functools.partial(UNTAMED), lambda: Methods().solve)])
def test_any_other_gets_python_that_runs(make):
    report = refsdae.check(make(), laws=["oracle.step"], seed=3, profile="quick")
    names = {"refsdae": refsdae, "my_solver": make()}
    assert eval(report.command, names).settings == report.settings
    exec(report.counterexample.regression_test(), names)
    with pytest.raises(AssertionError, match="FAIL"):
        names["test_oracle_step_regression"]()


def test_a_windows_command_loses_its_quotes_and_keeps_its_backslashes():
    line = r""""C:\Program Files\x.exe" --path="a b" C:\dir\ -batch "serve('f')" it's"""
    words = [r"C:\Program Files\x.exe", "--path=a b", "C:\\dir\\", "-batch", "serve('f')", "it's"]
    assert split_command(line, posix=False) == words


def test_a_program_with_a_banner_and_no_input_is_served_through_files(tmp_path):
    (tmp_path / "filed.py").write_text(
        "import itertools, json, pathlib, sys, time, refsdae\nprint('A banner', flush=True)\n"
        "folder = pathlib.Path(sys.argv[1])\npathlib.Path(sys.argv[2]).write_text(str(folder))\n"
        "for k in itertools.count(1):\n"
        "    while not (file := folder / f'request-{k}.json').exists():\n        time.sleep(0.001)\n"
        "    request = json.loads(file.read_text())\n"
        "    problem = refsdae.PolynomialProblem.from_dict(request, validate=False)\n"
        "    x = [refsdae.solve(problem, dW).x.tolist() for dW in request['dW']]\n"
        "    (folder / f'reply-{k}.json').write_text(json.dumps({'id': request['id'], 'x': x}) + '\\n')\n"
    )
    line = f'"{sys.executable}" "{tmp_path / "filed.py"}" {{folder}} "{tmp_path / "where"}"'
    assert refsdae.check(command=line, laws=["contract"], profile="quick")
    assert not os.path.exists((tmp_path / "where").read_text())
