"""What the commands share: printing and the progress bar."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from refsdae.errors import SchemeWarning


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
    """Yield a function of (activity, share done). The bar is on stderr, and only if that is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda activity, share: None
        return
    with Progress(console=console, transient=True) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda activity, share: bar.update(task, description=activity, completed=share)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print the scheme's warnings as plain lines when the block ends."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", SchemeWarning)
        try:
            yield
        finally:
            for warning in caught:
                click.echo(f"Warning: {warning.message}", err=True)
