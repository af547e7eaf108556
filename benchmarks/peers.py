"""The survey of other libraries: ``check`` under each solver's documented claims, and ``measure``.

python -m benchmarks.peers                      rewrites the table of docs/reference/peers.md; about an hour on 2 cores
python -m benchmarks.peers sdeint pde:euler_ito rewrites only these rows, and keeps the others
python -m benchmarks.peers tvb --no-measure     rewrites only their claims and verdicts

It prints the report of each solver that does not pass. It needs the libraries that are named:
pip install sdeint diffrax tinydiffeq py-pde torchsde brian2 "numpy<2.3"
pip install jitcsde brainpy sdepack sdepy tvb-library
"""

import importlib
import importlib.metadata
import multiprocessing
import os
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import click

import refsdae
from refsdae.checking.adapters.declare import declaration_of
from refsdae.errors import InputError

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "reference" / "peers.md"
TABLE = re.compile(r"(?m)^\| Library \| Solver .*\n\|---.*\n((?:\|.*\n)*)")
MODULES = "sdeint diffrax tinydiffeq torchsde brian2 pde jitcsde brainpy sdepack sdepy tvb"
LIBRARIES = {name: name for name in MODULES.split()} | {"pde": "py-pde", "tvb": "tvb-library"}
HEAD = (
    "| Library | Solver | Documented | Verdict | Calculus | Additive | Commuting | Any noise | Weak | No noise |\n"
    + "|---" * 10
    + "|\n"
)
NOISES = {"multiplicative-noise": "additive", "non-diagonal-noise": "diagonal", "several-noises": "one noise"}
Rows = dict[tuple[str, str], list[str]]
"""By library and solver: the version, the claims, the verdict, and the six cells from ``measure`` if it ran."""
sys.path.insert(0, str(ROOT / "examples" / "peers"))


def solvers(library: str) -> dict:
    module = importlib.import_module(f"with_{library}")
    return {name: value for name, value in vars(module).items() if hasattr(value, "_refsdae_declaration")}


def order_text(order: float | None) -> str:
    return "" if order is None else f"{order:g}".replace("0.5", "½").replace(".5", "½")


def row(job: tuple[str, str], measure: bool) -> list[str]:
    (library, name), start = job, time.monotonic()
    solver = f"with_{library}:{name}"
    declared, report = declaration_of(solvers(library)[name]), refsdae.check(solver, level="solver")
    claims = [declared.calculus.title().replace("Ito", "Itô"), order_text(declared.strong_order)]
    claims += ["any noise"] * ("area" in declared.needs and declared.strong_order > 0.5)
    claims += [words for feature, words in NOISES.items() if feature in declared.unsupported]
    claims += [f"weak {declared.weak_order}"] * bool(declared.weak_order)
    claims += [f"no noise {declared.deterministic_order}"] * bool(declared.deterministic_order)
    cells = [importlib.metadata.version(LIBRARIES[library]), ", ".join(claims)]
    cells.append("pass" if report else f"**{report.verdict}**")
    found: object = ""
    if measure:
        try:
            found = refsdae.measure(solver)
            orders = [*found.strong_order.values(), found.weak_order, found.deterministic_order]
            cells += [(found.calculus or "").title().replace("Ito", "Itô"), *map(order_text, orders)]
        except InputError as error:
            found, cells = error, cells + [""] * 6
    details = "" if report else f"{report}\n{found}\n"
    print(f"{solver} | {' | '.join(cells)}\n{details}({time.monotonic() - start:.0f} s)", file=sys.stderr, flush=True)
    return cells


def read_rows(page: str) -> Rows:
    rows, library_of = {}, {package: library for library, package in LIBRARIES.items()}
    for line in TABLE.search(page)[1].splitlines():
        first, names, *cells = (cell.strip() for cell in line.split("|")[1:-1])
        package, version = first.split()
        cells += [""] * (8 - len(cells))
        rows |= {(library_of[package], name): [version, *cells] for name in re.findall("`(.+?)`", names)}
    return rows


def table(rows: Rows) -> str:
    """A library's solvers with the same claims and results share a line. Empty cells at its end are left off."""
    lines: dict[tuple[str, ...], list[str]] = {}
    for (library, name), cells in sorted(rows.items(), key=lambda item: list(LIBRARIES).index(item[0][0])):
        lines.setdefault((library, *cells), []).append(f"`{name}`")
    return HEAD + "".join(
        "| " + " | ".join([f"{LIBRARIES[library]} {version}", ", ".join(names), *cells]).rstrip(" |") + " |\n"
        for (library, version, *cells), names in lines.items()
    )


def updated(page: str, new: Rows, whole: set[str]) -> str:
    """The page with these rows. Of a library in ``whole``, no other row is kept.

    A row that was not measured keeps its measurements, unless they are of another version.
    """
    rows = {job: cells for job, cells in read_rows(page).items() if job in new or job[0] not in whole}
    for job, cells in new.items():
        old = rows[job] if job in rows and rows[job][0] == cells[0] else [""] * 9
        rows[job] = cells + old[len(cells) :]
    return TABLE.sub(lambda match: table(rows), page)


def jobs_of(word: str) -> list[tuple[str, str]]:
    library, _, name = word.partition(":")
    if library not in LIBRARIES:
        raise click.UsageError(f"There is no adapter for {library!r}. Choose from {', '.join(LIBRARIES)}.")
    try:
        names = list(solvers(library))
    except ModuleNotFoundError as error:
        raise click.UsageError(f"{error}. Install {LIBRARIES[library]}, or name only other libraries.") from error
    if name and name not in names:
        raise click.UsageError(f"{library} has no solver {name!r}. Choose from {', '.join(names)}.")
    return [(library, each) for each in ([name] if name else names)]


@click.command(help="\n\n".join(f"\b\n{paragraph}" for paragraph in __doc__.split("\n\n")))
@click.argument("only", nargs=-1)
@click.option("--measure/--no-measure", default=True, help="Whether to run measure too.  [default: measure]")
@click.option("--workers", type=click.IntRange(1), help="Processes.  [default: one a core]")
def main(only: tuple[str, ...], measure: bool, workers: int | None) -> None:
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}
    words = only or tuple(LIBRARIES)
    jobs = [job for word in words for job in jobs_of(word)]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        new = dict(zip(jobs, pool.map(partial(row, measure=measure), jobs), strict=True))
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8"), new, set(words) & set(LIBRARIES)), encoding="utf-8")


if __name__ == "__main__":
    main()
