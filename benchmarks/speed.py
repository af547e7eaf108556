"""Speed and memory, as ratios measured side by side in one run. It takes about ten minutes.

It needs the extras fast and plot, and JAX, diffrax, tinydiffeq and sdeint. The output is Markdown.
"""

import compileall
from pathlib import Path

import click

import refsdae
from benchmarks import model_speed, polynomial_speed
from benchmarks.timing import one_core


@click.command(help=__doc__)
@click.option("--against", type=click.Path(exists=True), help="A checkout of another release, to time its inspect.")
def main(against: str | None) -> None:
    compileall.compile_dir(Path(refsdae.__file__).parent, quiet=1)  # As pip does when it installs.
    print("| Work | Measured |\n|---|---|")
    # Whole processes come first: a child's peak memory starts from this process's own.
    model_speed.chain(against)
    model_speed.first_run()
    polynomial_speed.whole_processes()
    polynomial_speed.scaling()
    with one_core():
        model_speed.amplifier()
        import jax

        jax.config.update("jax_enable_x64", True)
        model_speed.circuit()
        model_speed.noisy_sdae()
        polynomial_speed.plain_loop()
        polynomial_speed.stepping()


if __name__ == "__main__":
    main()
