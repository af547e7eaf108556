"""The command line. Each command imports what it needs when it runs, so that ``--help`` is instant."""

import gc
import io
import signal
import sys
from typing import Any

import click

from refsdae._version import __version__
from refsdae.checking.adapters import supervisor_state
from refsdae.checking.adapters.forks import install_handler
from refsdae.cli import check, compare, expect, inspect, measure, models, order, replay, show, solve, vectors
from refsdae.cli.ascii_fallback import HANDLER
from refsdae.cli.supervisor import submit
from refsdae.cli.terminal import say
from refsdae.errors import NewtonError, NoMeanError, RefsdaeError


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """Turn every error that a user can cause into one message and an exit status."""
        try:
            return super().invoke(ctx)
        except click.ClickException as error:
            from refsdae._text import printable

            vars(error).update(message=printable(error.message))
            raise
        except RefsdaeError as error:
            status, message = 1 if isinstance(error, NewtonError | NoMeanError) else 2, f"Error: {error}"
        except MemoryError:
            status, message = 2, "Error: out of memory. Ask for fewer steps, paths or points."
        except KeyboardInterrupt:
            status, message = 130, "Interrupted."
        say(message, err=True)
        ctx.exit(status)


@click.group(
    cls=_Commands,
    commands=[
        check.check,
        measure.measure,
        replay.replay,
        vectors.vectors,
        compare.compare,
        inspect.inspect,
        show.show,
        solve.solve,
        expect.expect,
        order.order,
        models.models,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="refsdae")
def cli() -> None:
    """Check a solver for index-1 SDAEs, or study a model.

    Exit status: 0 pass, 1 fail, 2 bad usage or input, 3 inconclusive.
    """


def main() -> None:
    """The entry point."""
    # A cancelled CI job unwinds as Ctrl-C does, so no child process or partial file is left.
    install_handler(signal.SIGTERM, signal.default_int_handler)
    _run(needs_supervisor=True)


def supervised_main(file: str, parent: int) -> None:
    """The entry point of the child that ``supervise`` starts."""
    submit(file, parent)
    try:
        _run(needs_supervisor=False)
    finally:
        supervisor_state.write(supervisor_state.ALLOWED, 0)
        supervisor_state.write(supervisor_state.FINISHED, 1)


def _run(*, needs_supervisor: bool) -> None:
    gc.set_threshold(50_000)  # Importing SciPy and SymPy makes many objects, and next to no garbage.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=HANDLER)
    cli(prog_name="refsdae", obj={"needs a supervisor": needs_supervisor})
