"""``refsdae vectors``."""

import click

from refsdae.cli.options import writable
from refsdae.cli.terminal import say


@click.command()
@click.argument("file", default="refsdae-vectors.json", callback=writable)
def vectors(file: str) -> None:
    """Write the test vectors and their JSON Schema.

    FILE defaults to refsdae-vectors.json.
    """
    from refsdae.checking.scheme.vectors.vectors import write_vectors

    count, schema = write_vectors(file)
    say(f"Wrote {count} vectors to {file}, and their schema to {schema}.")
