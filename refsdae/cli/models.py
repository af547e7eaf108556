"""``refsdae models``."""

import click

from refsdae._arguments import one_of


@click.command()
@click.argument("name", required=False)
def models(name: str | None) -> None:
    """List the built-in models, or print the problem file of one."""
    from refsdae.model.files.load import built_in_names, built_in_text

    if name is None:
        click.echo("\n".join(built_in_names()))
    else:  # As bytes, so that the file is UTF-8 wherever it is sent.
        click.echo(built_in_text(one_of("model", name, built_in_names())).encode(), nl=False)
