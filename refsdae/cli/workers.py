"""The options --workers and --scheduler."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

import click

from refsdae.errors import InputError, RefsdaeError


def worker_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add both options to a command."""
    scheduler = click.option(
        "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, such as tcp://127.0.0.1:8786."
    )
    workers = click.option(
        "--workers",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="Run on N local processes.  [default: a thread a core]",
    )
    return workers(scheduler(command))


@contextmanager
def open_executor(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """The executor that the options ask for; None means threads."""
    if workers and scheduler:
        raise InputError("A Dask cluster has its own workers. Give --workers or --scheduler, not both.")
    if scheduler:
        yield from _dask(scheduler)
    elif workers:
        # The workers ignore Ctrl-C and are ended from here, so that none of them prints a traceback.
        ignore = (signal.SIGINT, signal.SIG_IGN)
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), signal.signal, ignore) as pool:
            try:
                yield pool
            except BaseException:
                for process in multiprocessing.active_children():
                    process.kill()
                raise
    else:
        yield None


def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install refsdae with the extra "dask".') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check the address, and that it runs."
        ) from None
    with client:
        try:
            yield client.get_executor(pure=False)
        except (RefsdaeError, MemoryError):
            raise
        except Exception as error:
            raise RefsdaeError(
                f"The cluster could not finish ({error!r}). Check that it is up, and that each worker has "
                "this release of refsdae."
            ) from error
