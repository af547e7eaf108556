"""What --workers and --scheduler ask of their processes."""

from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

import refsdae
from refsdae.cli import workers

LOOPBACK = {"n_workers": 1, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "silence_logs": 50}


def solve_on(run, cluster):
    return run("solve", "ginzburg-landau", "--steps", 8, "--paths", 4, "--scheduler", cluster.scheduler_address)


def test_a_pool_on_windows_has_at_most_61_workers(monkeypatch):
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(workers, "ProcessPoolExecutor", pool := MagicMock())
    with workers.open_executor(64, None):
        assert pool.call_args.args[0] == 61


def test_a_worker_with_another_release_is_refused_before_any_work(run, monkeypatch):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(processes=False, **LOOPBACK) as cluster:
        monkeypatch.setattr(refsdae, "__version__", "0.0.1")
        result = solve_on(run, cluster)
        assert (result.exit_code, cluster.scheduler.n_tasks) == (2, 0)
        assert f"{cluster.workers[0].address} has refsdae 0.0.1" in result.stderr


@pytest.mark.long
def test_a_worker_without_refsdae_is_refused(run):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(**LOOPBACK) as cluster, distributed.Client(cluster) as client:
        client.run(exec, "import sys; sys.modules['refsdae'] = sys.modules['refsdae.cli.workers'] = None", {})
        result = solve_on(run, cluster)
    assert (result.exit_code, "has no refsdae" in result.stderr) == (2, True), result.stderr
