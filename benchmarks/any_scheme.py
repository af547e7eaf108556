"""The error rates of the level "solver", on right and wrong solvers of other schemes.

python -m benchmarks.any_scheme                 everything: about an hour on 2 cores
python -m benchmarks.any_scheme power margins   just these sections

The output is Markdown. The exit status is 1 on a miss, or on a right solver that does not pass.
"""

import sys
from collections import Counter
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from itertools import product

import click
import numpy as np
from threadpoolctl import threadpool_limits

import refsdae
from tests.fixtures import schemes
from tests.fixtures.catalogue import RIGHT, WRONG
from tests.fixtures.schemes import one_step
from tests.fixtures.wrong_schemes import AREA, SCALAR_15, SRA, WEAK, area_times

SLOW = """projected newton-euler newton-euler-loose trapezoid theta-loose milstein-tamed milstein-by-differences
milstein-stratonovich platen heun sra1 kloeden-platen platen-weak bdf2 bdf2-milstein""".split()  # noqa: SIM905
"""These run once for each seed, and the others three times."""
TERMS = {
    "The drift": lambda c: (one_step(schemes.euler, drift=c), {}),
    "The noise": lambda c: (one_step(schemes.euler, noise=c), {}),
    "Milstein's term": lambda c: (one_step(schemes.milstein, size=c), {"order": 1}),
    "The Lévy area": lambda c: (area_times(c), AREA),
    "SRA1's stage": lambda c: (one_step(schemes.sra1, kick=1.5 * c), SRA),
    "The triple integral": lambda c: (one_step(schemes.kloeden_platen, triple=c), SCALAR_15),
    "A stage of Platen's weak method": lambda c: (one_step(schemes.platen_weak, kick=c), WEAK),
}


def caught(job: tuple[str, int], first: int) -> tuple[bool, bool, int]:
    (solver, words), seed = WRONG[job[0]], job[1]
    report = refsdae.check(solver, level="solver", seed=seed, explain=seed == first)
    named = any(word in (report.diagnosis or "") for word in words.split("|"))
    return report.verdict == "fail", named, report.counterexample.problem.d if report.counterexample else 0


def power(pool: Executor, seeds: range, own: bool = False) -> bool:
    names = [name for name in WRONG if name.startswith("own noise") == own]
    jobs = list(product(names, seeds))
    results = dict(zip(jobs, pool.map(partial(caught, first=seeds[0]), jobs), strict=True))
    missed = [job for job in jobs if not results[job][0]]
    unnamed = [name for name in names if not results[name, seeds[0]][1]]
    print(
        f"- Caught: {len(jobs) - len(missed)} of {len(jobs)} ({len(names)} solvers, {len(seeds)} seeds). Not: {missed}"
    )
    print(f"- Named, on one seed: {len(names) - len(unnamed)} of {len(names)}. Not: {unnamed}")
    print(f"- Counterexamples by d: {sorted(Counter(results[name, seeds[0]][2] for name in names).items())}")
    return not missed and len(unnamed) <= 0.2 * len(names)


def cleared(job: tuple[str, int]) -> str:
    report = refsdae.check(RIGHT[job[0]], level="solver", seed=job[1], explain=False)
    for law in report.laws:
        if law.verdict in ("fail", "inconclusive"):
            print(f"{job}: {law.id}, {law.verdict}: {law.detail}", file=sys.stderr, flush=True)
    return report.verdict


def alarms(pool: Executor, seeds: range, own: bool = False) -> bool:
    """Every run has a seed of its own."""
    names = [name for name in RIGHT if name.startswith("own noise") == own]
    each = names * 2 if own else names + [name for name in names if name not in SLOW] * 2
    jobs = [(name, seeds[0] + k) for k, name in enumerate(each * len(seeds))]
    verdicts = Counter(pool.map(cleared, jobs))
    print(f"- {len(jobs)} runs of {len(names)} right solvers: {dict(verdicts)}")
    return verdicts["pass"] == len(jobs)


def smallest_caught(term: str, seeds: range) -> float:
    """The smallest relative error, of 1 or 3 times a power of ten, that is caught on every seed."""
    found = np.inf
    for error in (1e-6, 3e-7, 1e-7) if term in ("The drift", "The noise") else (1e-3, 3e-4, 1e-4, 3e-5):
        solver, declared = TERMS[term](1 + error)
        law = "local.weak" if "weak_order" in declared else "local.strong"
        if any(refsdae.check(solver, laws=[law], seed=seed, explain=False, **declared) for seed in seeds):
            break
        found = error
    return found


def margins(pool: Executor, seeds: range) -> bool:
    errors = list(pool.map(partial(smallest_caught, seeds=seeds), TERMS))
    print("| Term | Smallest relative error caught |\n|---|---|")
    print("\n".join(f"| {term} | {error:.0e} |" for term, error in zip(TERMS, errors, strict=True)))
    return bool(np.isfinite(errors).all())


SECTIONS: dict = {section.__name__: section for section in (power, margins, alarms)}
SECTIONS |= {"own-power": partial(power, own=True), "own-alarms": partial(alarms, own=True)}


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--seed", default=2000, show_default=True, help="The first seed.")
@click.option("--seeds", default=5, show_default=True, help="How many.")
@click.option("--workers", type=int, help="Processes.  [default: one a core]")
def main(sections: tuple[str, ...], seed: int, seeds: int, workers: int | None) -> None:
    met = []
    with ProcessPoolExecutor(workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        for name in sections or SECTIONS:
            print(f"\n## {name.capitalize()}\n", flush=True)
            met.append(SECTIONS[name](pool, range(seed, seed + seeds)))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
