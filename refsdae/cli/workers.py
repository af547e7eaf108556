"""The options --workers and --scheduler."""

import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from refsdae._version import __version__
from refsdae.errors import InputError, RefsdaeError

_MOST_ON_WINDOWS = 61
"""The largest process pool that Windows can wait for."""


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
        workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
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
            _require_this_release(client)
            yield client.get_executor(pure=False)
        except (RefsdaeError, MemoryError):
            raise
        except Exception as error:
            raise RefsdaeError(
                f"The cluster could not finish ({error!r}). Check that it is up, and that each worker has "
                "this release of refsdae."
            ) from error


def _require_this_release(client: Any) -> None:
    """Another release may give other numbers for the same seed, with no error."""

    def release() -> str:  # Nested, so that it is sent whole: a worker may have no refsdae to import it from.
        try:
            return f"refsdae {import_module('refsdae').__version__}"
        except Exception as error:
            return f"no refsdae that imports ({error})"

    others = sorted(item for item in client.run(release).items() if item[1] != f"refsdae {__version__}")
    if others:
        named = "; ".join(f"the worker {address} has {found}" for address, found in others[:3])
        more = f"; and {len(others) - 3} more differ" * (len(others) > 3)
        raise InputError(
            f"This is refsdae {__version__}, but {named}{more}. "
            f"Install refsdae=={__version__} on every worker, and restart them."
        )
