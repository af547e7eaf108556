import os
import signal
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil
import pytest

import refsdae
from refsdae.errors import InputError
from refsdae.solving.studies import parallel
from tests.marks import long

MODEL = refsdae.load("ginzburg-landau")
STUDY = {"steps": (4, 16, 64), "reference": 256, "paths": 200}


def same(a, b):
    return all(np.array_equal(getattr(a, name), getattr(b, name)) for name in ("t", "mean", "std", "min", "max", "x"))


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(parallel, "BLOCK_VALUES", 512)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(("steps", "points"), [(24, 256), (37, 5), (100, 3), (1, 1)])
def test_streamed_statistics_equal_those_of_whole_paths(steps, points):
    result = refsdae.ensemble(MODEL, steps=steps, paths=150, seed=3, points=points, keep=70)
    X = refsdae.solve_paths(MODEL, refsdae.brownian(steps, paths=150, seed=3))[:, np.rint(result.t * steps).astype(int)]
    assert (result.t[-1], len(result.t) <= points + 1) == (1, True)
    for actual, expected in [
        (result.x, X[:70]),
        (result.mean, X.mean(0)),
        (result.std, X.std(0, ddof=1)),
        (result.max, X.max(0)),
        (result.min, X.min(0)),
    ]:
        np.testing.assert_allclose(actual, expected, rtol=1e-12)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("norm", ["sup", "end"])
def test_a_streamed_study_equals_one_on_whole_paths(norm):
    study, dW = refsdae.order_study(MODEL, **STUDY, norm=norm), refsdae.brownian(256, paths=200)
    fine = refsdae.solve_paths(MODEL, dW)
    for k, N in enumerate(study.steps):
        gaps = np.linalg.norm(refsdae.solve_paths(MODEL, refsdae.coarsen(dW, 256 // N)) - fine[:, :: 256 // N], axis=2)
        np.testing.assert_allclose(
            study.path_errors[:, k], gaps.max(axis=1) if norm == "sup" else gaps[:, -1], atol=1e-12
        )
    assert study.interval[0] < study.order < study.interval[1]


def test_on_numpy_alone_the_result_is_the_same_to_rounding(monkeypatch):
    usual = refsdae.order_study(MODEL, **STUDY)
    monkeypatch.setenv("REFSDAE_NO_NUMBA", "1")
    np.testing.assert_allclose(refsdae.order_study(MODEL, **STUDY).path_errors, usual.path_errors, atol=1e-12)


@pytest.mark.usefixtures("small_blocks")
def test_memory_does_not_grow_with_the_steps():
    def peak(reference):
        tracemalloc.start()
        refsdae.order_study(MODEL, steps=(4, 8), reference=reference, paths=1)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2**10)
    assert peak(2**15) < peak(2**10) + 2**15 * 8 / 4  # A quarter of what the increments alone would take.


def test_threads_and_processes_give_the_same_bits():
    options = {"steps": 32, "paths": 1100, "keep": 2}
    serial = refsdae.ensemble(MODEL, **options, threads=1)
    assert same(serial, refsdae.ensemble(MODEL, **options, threads=3))
    for executor in (ThreadPoolExecutor(2), ProcessPoolExecutor(2, get_context("spawn"))):
        with executor:
            assert same(serial, refsdae.ensemble(MODEL, **options, executor=executor))


def test_a_lambda_cannot_go_to_a_process_pool():
    problem = refsdae.Problem([[1]], [[0]], lambda t, x: -x, x0=[1])
    with ProcessPoolExecutor(1) as pool, pytest.raises(InputError, match="top level"):
        refsdae.ensemble(problem, steps=4, paths=2, executor=pool)


def test_xdist_workers_share_the_cores(monkeypatch):
    monkeypatch.setenv("PYTEST_XDIST_WORKER_COUNT", "4096")
    assert parallel.default_threads() == 1


@pytest.mark.long
def test_dask_gives_the_serial_result_even_if_a_worker_is_killed(run, tmp_path):
    distributed = pytest.importorskip("distributed")
    options, killed = {"steps": 2048, "paths": 6000}, []
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        pids = list(client.run(os.getpid).values())

        def kill_once(share):
            if not killed:
                killed.append(share)
                psutil.Process(pids[0]).kill()

        result = refsdae.ensemble(MODEL, **options, executor=client.get_executor(), progress=kill_once)
        arguments = ["solve", "ginzburg-landau", "--paths", 200, "--steps", 16, "--stats", "--out"]
        assert run(*arguments, "dask.csv", "--scheduler", cluster.scheduler_address).exit_code == 0
    assert killed[0] < 0.5
    assert same(result, refsdae.ensemble(MODEL, **options, threads=1))
    run(*arguments, "serial.csv")
    assert (tmp_path / "dask.csv").read_bytes() == (tmp_path / "serial.csv").read_bytes()


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("options", [[], *long(["--workers", "2"])])
def test_ctrl_c_stops_a_long_run_and_leaves_the_old_file_alone(tmp_path, options):
    (tmp_path / "out.csv").write_text("old")
    command = [
        sys.executable,
        "-m",
        "refsdae",
        "solve",
        "ginzburg-landau",
        "--steps",
        str(10**10),
        "--paths",
        "1024",
        "--stats",
        "--no-estimate",
        "-o",
        "out.csv",
    ]
    child = psutil.Popen(
        [*command, *options],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A shell's background job would ignore it.
    )
    try:
        while child.poll() is None and sum(p.cpu_times().user for p in (child, *child.children())) < 2.5:
            time.sleep(0.05)
        os.killpg(child.pid, signal.SIGINT)
        assert child.communicate(timeout=60)[1].splitlines()[-1] == "Interrupted."  # The run itself would take hours.
    finally:
        if child.poll() is None:
            os.killpg(child.pid, signal.SIGKILL)
    assert child.returncode == 130
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


@pytest.mark.parametrize("method", ["tamed", "implicit"])
def test_a_vectorized_callable_gives_the_same_paths_in_far_fewer_calls(method):
    def run(mark):
        calls = []
        f = mark(lambda t, x: calls.append(t) or [np.sin(t) - x[0] ** 3, 0])
        problem = refsdae.Problem(np.diag([1, 0]), [[0, 0], [1, -1]], f, mark(lambda t, x: [[x[1]], [0]]), [1, 1])
        return refsdae.solve_paths(problem, refsdae.brownian(8, paths=40), method=method), len(calls)

    (plain, many_calls), (fast, few_calls) = run(lambda function: function), run(refsdae.vectorized)
    np.testing.assert_allclose(fast, plain, rtol=1e-12)
    assert few_calls < many_calls / 5


def test_a_vectorized_callable_that_mixes_its_paths_is_refused():
    problem = refsdae.Problem([[1]], [[0]], refsdae.vectorized(lambda t, x: -x * np.linalg.norm(x)), x0=[1])
    with pytest.raises(refsdae.ProblemError, match="another value among many"):
        refsdae.solve_paths(problem, refsdae.brownian(4, paths=3))
