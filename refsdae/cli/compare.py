"""``refsdae compare``."""

import click

from refsdae.cli.options import report_options
from refsdae.cli.shared import finish
from refsdae.cli.terminal import progress_bar


@click.command()
@click.argument("results", nargs=-1, required=True)
@click.option(
    "--vectors", "vectors_file", metavar="FILE", help="The vectors that were solved.  [default: this release's]"
)
@click.option("--partial", is_flag=True, help="Skip vectors that have no result. Otherwise they are inconclusive.")
@report_options
def compare(
    results: tuple[str, ...], vectors_file: str | None, partial: bool, verbose: bool, **files: str | None
) -> None:
    """Judge a solver's saved results for the test vectors.

    RESULTS are JSON, CSV, NPZ or MAT files in which each path goes by its vector's id, or folders of files
    that are named after the ids.
    """
    from refsdae.checking.run.compare import compare

    with progress_bar():
        report = compare(results, vectors_file, partial=partial, outputs=files.values())
    finish(report, files["json_file"], files["junit_file"], files["html_file"], verbose)
