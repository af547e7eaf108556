"""What the commands share: printing and the progress bar."""

import ctypes
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from refsdae.errors import SchemeWarning, SpeedWarning

_QUIET_SECONDS = 10.0


def say(text: str, *, err: bool = False) -> None:
    """Print text that may hold a user's own, with any control characters spelled out."""
    from refsdae._text import printable

    click.echo(printable(text), err=err)


def show(view: Any) -> None:
    """Print a view: in colour on a terminal, and plain in a log."""
    from rich.console import Console

    from refsdae._text import as_text

    console = Console()
    if console.is_terminal:
        console.print(view, crop=False)
    else:
        click.echo(as_text(view))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield a function of (activity, share done). On stderr it shows a bar; or in a log, a line now and then."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(file=sys.stderr)  # The stream itself, since a code's own printing is kept aside.
    if not console.is_terminal:
        yield from _progress_lines()
        return
    with Progress(console=console, transient=True, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task("preparing", total=None)
        yield lambda activity, share: bar.update(task, description=activity, completed=share, total=1)


def _progress_lines() -> Iterator[Callable[[str, float], None]]:
    state, start, done = ["preparing"], time.monotonic(), threading.Event()

    log = sys.stderr

    def report() -> None:
        while not done.wait(max(_QUIET_SECONDS, (time.monotonic() - start) / 4)):
            click.echo(f"After {time.monotonic() - start:.0f} s: {state[-1]}", file=log)

    def update(activity: str, share: float) -> None:
        state[:] = [f"{activity}, {share:.0%}" if share else activity]

    threading.Thread(target=report, daemon=True).start()
    try:
        yield update
    finally:
        done.set()


@contextmanager
def native_output_aside() -> Iterator[None]:
    """Drop what compiled code and child processes write to standard output, which is for the report alone."""
    sys.stdout.flush()
    standard_output = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        sys.stdout.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)  # C keeps a buffer of its own.
        os.dup2(standard_output, 1)
        os.close(standard_output)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print the scheme's warnings as plain lines when the block ends."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", SchemeWarning)
        warnings.simplefilter("always", SpeedWarning)
        try:
            yield
        finally:
            for message in dict.fromkeys(str(warning.message) for warning in caught):
                say(f"Warning: {message}", err=True)
