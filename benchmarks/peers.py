"""The survey of other libraries: ``check`` under each solver's documented claims, and ``measure``.

python -m benchmarks.peers                      rewrites docs/reference/peers.md; about 40 minutes on 2 cores
python -m benchmarks.peers sdeint pde:euler_ito only these rows, printed with their diagnoses

It needs the libraries: pip install sdeint diffrax tinydiffeq py-pde torchsde brian2 "numpy<2.3"
"""

import importlib
import importlib.metadata
import multiprocessing
import os
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click

import refsdae
from refsdae.checking.adapters.declare import declaration_of
from refsdae.errors import InputError

ROOT = Path(__file__).parents[1]
LIBRARIES = {name: name for name in ("sdeint", "diffrax", "tinydiffeq", "torchsde", "brian2")} | {"pde": "py-pde"}
HEAD = (
    "| Library | Solver | Documented | Verdict | Calculus | Additive | Commuting | Any noise | Weak | No noise |\n"
    + "|---" * 10
    + "|\n"
)
NOISES = {"multiplicative-noise": "additive", "non-diagonal-noise": "diagonal", "several-noises": "one noise"}
sys.path.insert(0, str(ROOT / "examples" / "peers"))


def solvers(library: str) -> dict:
    module = importlib.import_module(f"with_{library}")
    return {name: value for name, value in vars(module).items() if hasattr(value, "_refsdae_declaration")}


def order_text(order: float | None) -> str:
    return "" if order is None else f"{order:g}".replace("0.5", "½").replace(".5", "½")


def row(job: tuple[str, str]) -> str:
    (library, name), start = job, time.monotonic()
    solver = f"with_{library}:{name}"
    declared, report = declaration_of(solvers(library)[name]), refsdae.check(solver, level="solver")
    claims = [declared.calculus.title().replace("Ito", "Itô"), order_text(declared.strong_order)]
    claims += ["any noise"] * ("area" in declared.needs and declared.strong_order > 0.5)
    claims += [words for feature, words in NOISES.items() if feature in declared.unsupported]
    claims += [f"weak {declared.weak_order}"] * bool(declared.weak_order)
    claims += [f"no noise {declared.deterministic_order}"] * bool(declared.deterministic_order)
    try:
        found = refsdae.measure(solver)
        orders = [*found.strong_order.values(), found.weak_order, found.deterministic_order]
        measured = [(found.calculus or "").title().replace("Ito", "Itô"), *map(order_text, orders)]
    except InputError as error:
        found, measured = error, [""] * 6
    verdict = "pass" if report else f"**{report.verdict}**"
    cells = [f"{LIBRARIES[library]} {importlib.metadata.version(LIBRARIES[library])}", f"`{name}`", ", ".join(claims)]
    text = "| " + " | ".join([*cells, verdict, *measured]) + " |\n"
    details = "" if report else f"{report}\n{found}\n"
    print(f"{text}{details}({time.monotonic() - start:.0f} s)", file=sys.stderr, flush=True)
    return text


@click.command(help=__doc__)
@click.argument("only", nargs=-1)
@click.option("--workers", type=int, help="Processes.  [default: one a core]")
def main(only: tuple[str, ...], workers: int | None) -> None:
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}
    wanted = [word.partition(":")[::2] for word in only or LIBRARIES]
    jobs = [(library, each) for library, name in wanted for each in ([name] if name else solvers(library))]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        table = HEAD + "".join(pool.map(row, jobs))
    if not only:
        page = ROOT / "docs" / "reference" / "peers.md"
        text = re.sub(r"(?m)^\| Library \|(.*\n)(\|.*\n)+", lambda match: table, page.read_text(encoding="utf-8"))
        page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
