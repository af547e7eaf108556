"""The process around a solver: its children, its suspension, and its supervisor."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import refsdae
from tests.marks import long

CONTRACT = ("--law", "contract", "--profile", "quick")
WITHOUT_FORK = "import os\nfor name in 'fork', 'register_at_fork', 'waitid':\n    vars(os).pop(name, None)\n"
posix = pytest.mark.skipif(os.name != "posix", reason="It needs fork and signals.")


def on_first_call(body):
    """A right solver that first runs ``body``."""
    return (
        "import concurrent.futures, ctypes, functools, multiprocessing, os, pathlib, signal, sys, time, refsdae\n"
        f"@functools.cache\ndef first():\n{body}\n"
        "def solve(problem, dW):\n    first()\n    return refsdae.solve(problem, dW).x\n"
    )


def start(folder, *words, **environment):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    words = [sys.executable, "-m", "refsdae", "check", *words, *CONTRACT]
    return subprocess.Popen(words, cwd=folder, env=os.environ | environment, **pipes)


def finish(process):
    with process:
        try:
            return process.communicate(timeout=60)[0], process.returncode
        finally:
            process.kill()


CHILDREN = """
    usual = [signal.default_int_handler, signal.SIG_DFL, signal.SIG_DFL, set(), (0, 0)]
    fork = multiprocessing.get_context('fork')
    if not (child := os.fork()):
        os._exit(inherited() != usual)
    assert os.waitpid(child, 0)[1] == 0
    with concurrent.futures.ProcessPoolExecutor(1, fork) as pool:
        assert pool.submit(inherited).result() == usual
    for _ in range(10):
        with fork.Pool(2) as pool:
            assert pool.apply(inherited) == usual
        (worker := fork.Process(target=time.sleep, args=[100])).start()
        worker.terminate()
        worker.join()
        assert worker.exitcode == -signal.SIGTERM
def inherited():
    handlers = map(signal.getsignal, (signal.SIGINT, signal.SIGTERM, signal.SIGVTALRM))
    return [*handlers, signal.pthread_sigmask(signal.SIG_BLOCK, ()), signal.getitimer(signal.ITIMER_REAL)]
"""


@posix
def test_a_solvers_children_have_none_of_our_handlers(tmp_path):
    (tmp_path / "s.py").write_text(on_first_call(CHILDREN))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job would ignore it.
    try:
        output, status = finish(start(tmp_path, "s.py:solve"))
    finally:
        signal.signal(signal.SIGINT, before)
    assert status == 0, output


@posix
@pytest.mark.long
def test_a_fork_neither_goes_on_with_the_check_nor_misleads_the_supervisor(tmp_path):
    body = """
    if not (child := os.fork()):
        refsdae.check(refsdae.solve, laws=['contract'], profile='quick', timeout=20)
        sys.exit(7)
    os._exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))"""
    (tmp_path / "s.py").write_text(on_first_call(body))
    output, status = finish(start(tmp_path, "s.py:solve"))
    assert (status, "with exit status 7" in output, "SystemExit" in output) == (1, True, False), output


WAIT = """
    pathlib.Path('pid.part').write_text(str(os.getpid()))
    os.rename('pid.part', 'pid')
    while not os.path.exists('resumed'):
        time.sleep(0.01)
    time.sleep(0.1)"""
SERVE = """
import json
for line in sys.stdin:
    problem = refsdae.PolynomialProblem.from_dict(request := json.loads(line), validate=False)
    print(json.dumps({'id': request['id'], 'x': [solve(problem, dW).tolist() for dW in request['dW']]}), flush=True)
"""


@posix
@pytest.mark.long
@pytest.mark.parametrize("stopped", ["all", "the solver"])
@pytest.mark.parametrize("kind", ["function", "command"])
def test_time_spent_suspended_is_no_hang(tmp_path, kind, stopped):
    if stopped == "the solver" and not hasattr(os, "waitid"):
        pytest.skip("It needs waitid.")
    (tmp_path / "s.py").write_text(on_first_call(WAIT) + SERVE * (kind == "command"))
    solver = ["s.py:solve"] if kind == "function" else ["--command", f'"{sys.executable}" s.py']
    process = start(tmp_path, *solver, "--timeout", "4")
    while not (tmp_path / "pid").exists() and process.poll() is None:
        time.sleep(0.02)
    pids = [process.pid] * (stopped == "all") + [int((tmp_path / "pid").read_text())]
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    time.sleep(6.5)
    (tmp_path / "resumed").touch()
    for pid in filter(psutil.pid_exists, pids):
        os.kill(pid, signal.SIGCONT)
    output, status = finish(process)
    assert status == 0, output


def test_a_suspension_counts_towards_neither_the_speed_nor_a_laws_time(monkeypatch):
    monotonic, calls = time.monotonic, []
    monkeypatch.setattr("refsdae.checking.adapters.clock._latest", (monotonic(), time.process_time(), 0.0))
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + 3600 * (len(calls) > 2))

    def solve(problem, dW):
        calls.append(None)
        return refsdae.solve(problem, dW).x

    assert refsdae.check(solve, laws=["contract"], profile="quick", timeout=20).verdict == "pass"


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("os._exit(0)", "with exit status 0"),
        *long(
            ("ctypes.CDLL('msvcrt' if os.name == 'nt' else None).exit(0)", "with exit status 0"),
            ("os.abort()", "ended the whole process"),
            ("sum(range(10**15))", "did not return"),
        ),
    ],
    ids=["_exit", "exit", "crash", "loop"],
)
def test_a_solver_is_supervised_without_fork(tmp_path, body, words):
    for folder in ("site", "temp"):
        (tmp_path / folder).mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(WITHOUT_FORK)
    (tmp_path / "s.py").write_text(on_first_call(f"    assert not hasattr(os, 'fork')\n    {body}"))
    path = os.pathsep.join([str(tmp_path / "site"), *sys.path])
    output, status = finish(
        start(tmp_path, "s.py:solve", "--timeout", "0.5", PYTHONPATH=path, TMPDIR=str(tmp_path / "temp"))
    )
    expected = 3 if words == "did not return" else 1  # A first call that is not back may only be slow.
    assert (status, words in output, os.listdir(tmp_path / "temp")) == (expected, True, []), output


def test_an_exit_on_import_is_no_pass(tmp_path):
    (tmp_path / "s.py").write_text("import os\nos._exit(0)")
    output, status = finish(start(tmp_path, "s.py:solve"))
    assert (status, "outside any call" in output) == (2, True), output
