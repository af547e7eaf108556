"""Speed and memory, as ratios measured side by side in one run. It takes about five minutes.

It needs the extra fast, and JAX, tinydiffeq and sdeint. The output is Markdown.
"""

import compileall
from pathlib import Path

import refsdae
from benchmarks import costs, races
from benchmarks.timing import one_core


def main() -> None:
    compileall.compile_dir(Path(refsdae.__file__).parent, quiet=1)  # As pip does when it installs.
    print("| Work | Measured |\n|---|---|")
    # Whole processes come first: a child's peak memory starts from this process's own.
    costs.large_models()
    costs.whole_processes()
    costs.scaling()
    with one_core():
        races.amplifier()
        import jax

        jax.config.update("jax_enable_x64", True)
        races.circuit()
        races.noisy_sdae()
        races.plain_loop()
        races.papers_example()


if __name__ == "__main__":
    main()
