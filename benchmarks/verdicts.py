"""The gate's error rates: what it catches, what it wrongly fails, by what margins, and what it names.

python -m benchmarks.verdicts               everything: about an hour on 2 cores
python -m benchmarks.verdicts --quick       a seeded part, for CI
python -m benchmarks.verdicts power margins just these sections

The output is Markdown. The exit status is 1 on a miss, a false alarm or too few right diagnoses.
"""

import sys
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product

import click
import numpy as np
from threadpoolctl import threadpool_limits

import refsdae
from refsdae.checking.oracle.faults import FAULTS
from refsdae.checking.oracle.recipe import Fault
from refsdae.checking.run.compare import judge
from refsdae.checking.run.questions import SUITES
from refsdae.checking.scheme.vectors.vectors import read_vectors
from tests.fixtures.right_solvers import RIGHT_SOLVERS

LAWS = [law.id for law in SUITES["scheme"]["default"]]
TERMS = {"A x": "mass", "A": "A", "B": "B", "f": "f", "‖f‖": "norm", "g ΔW": "noise", "h": "h", "t": "t"}


@dataclass(frozen=True)
class Size:
    seeds: range
    runs: int
    quick: bool


def caught(job: tuple[str, int], diagnosed: range) -> tuple[bool, bool | None, int, int]:
    fault, seed = job
    report = refsdae.check(FAULTS[fault].solver(), seed=seed, explain=seed in diagnosed)
    if report.verdict != "fail":
        return False, False if seed in diagnosed else None, 0, 0
    example = report.counterexample
    return True, report.fault == fault if seed in diagnosed else None, example.problem.d, len(example.dW)


def power(pool: Executor, size: Size) -> bool:
    jobs = list(product(FAULTS, size.seeds))
    results = dict(zip(jobs, pool.map(partial(caught, diagnosed=size.seeds[:3]), jobs), strict=True))
    missed = [job for job, result in results.items() if not result[0]]
    diagnosed = {job: result for job, result in results.items() if result[1] is not None}
    misnamed = [job for job, result in diagnosed.items() if not result[1]]
    d, N = np.median([result[2:] for result in diagnosed.values() if result[0]], axis=0)
    print(
        f"- Caught: {len(jobs) - len(missed)} of {len(jobs)} ({len(FAULTS)} faults, {len(size.seeds)} seeds). "
        f"Missed: {missed}"
    )
    print(f"- Named rightly: {len(diagnosed) - len(misnamed)} of {len(diagnosed)}. Not: {misnamed}")
    print(f"- Median counterexample: d = {d:g}, N = {N:g}")
    return not missed and len(misnamed) <= 0.1 * len(diagnosed) and max(d, N) <= 2


def by_law(fault: str, seed: int) -> list[str]:
    return [refsdae.check(FAULTS[fault].solver(), laws=[law], seed=seed, explain=False).verdict for law in LAWS]


def table(pool: Executor, size: Size) -> bool:
    faults = list(FAULTS)[:2] if size.quick else list(FAULTS)
    print("Columns: " + ", ".join(f"{k + 1} `{law}`" for k, law in enumerate(LAWS)) + ".\n")
    print("| Fault | " + " | ".join(str(k + 1) for k in range(len(LAWS))) + " |\n" + "|---" * (len(LAWS) + 1) + "|")
    for fault, verdicts in zip(faults, pool.map(partial(by_law, seed=size.seeds[0]), faults), strict=True):
        print(
            f"| `{fault}` | " + " | ".join({"pass": "", "fail": "×"}.get(v, "?") for v in verdicts) + " |",
            flush=True,
        )
    return True


def cleared(job: tuple[str, int]) -> tuple[str, float, str]:
    solver, precision = RIGHT_SOLVERS[job[0]]
    report = refsdae.check(solver, precision=precision, seed=job[1], explain=False)
    trouble = "; ".join(f"{law.id}: {law.detail}" for law in report.laws if law.verdict in ("fail", "inconclusive"))
    if trouble:
        print(f"{job}: {trouble}", file=sys.stderr, flush=True)
    return report.verdict, max(law.margin or 0 for law in report.laws), trouble


def alarms(pool: Executor, size: Size) -> bool:
    """Every run has a seed of its own."""
    names = list(RIGHT_SOLVERS)
    jobs = [(names[k % len(names)], size.seeds[0] + k) for k in range(size.runs)]
    results = list(pool.map(cleared, jobs))
    print(
        "| Right solver | Runs | Failed | Inconclusive | Worst error, as a share of the bound |\n|---|---|---|---|---|"
    )
    for name in names:
        own = [result for job, result in zip(jobs, results, strict=True) if job[0] == name]
        count = Counter(verdict for verdict, _, _ in own)
        print(
            f"| `{name}` | {len(own)} | {count['fail']} | {count['inconclusive']} | "
            f"{max(result[1] for result in own):.2g} |"
        )
    return all(verdict == "pass" for verdict, _, _ in results)


def smallest_caught(rule: str, seeds: range) -> float:
    """The smallest power of ten by which one term may be off, relatively, and still be caught on every seed."""
    found = np.inf
    for error in (1e-11, 1e-12, 1e-13, 1e-14, 1e-15):
        fault = Fault("scaled", "", "", "", {rule: lambda s, error=error: s.right(rule) * (1 + error)})
        if any(refsdae.check(fault.solver(), laws=["oracle.step"], seed=seed, explain=False) for seed in seeds):
            break
        found = error
    return found


def margins(pool: Executor, size: Size) -> bool:
    errors = list(pool.map(partial(smallest_caught, seeds=size.seeds), TERMS.values()))
    print("| Term | " + " | ".join(TERMS) + " |\n" + "|---" * (len(TERMS) + 1) + "|")
    print("| Smallest relative error caught | " + " | ".join(f"{error:.0e}" for error in errors) + " |")
    return max(errors) <= 1e-11


def caught_by_vectors(fault: str) -> bool:
    solver = FAULTS[fault].solver()
    for vector in read_vectors().values():
        try:
            with np.errstate(all="ignore"):
                if judge(vector, solver(vector.case.problem, vector.case.dW)).verdict == "fail":
                    return True
        except np.linalg.LinAlgError:
            return True
    return False


def vectors(pool: Executor, size: Size) -> bool:
    missed = [fault for fault, hit in zip(FAULTS, pool.map(caught_by_vectors, FAULTS), strict=True) if not hit]
    print(f"- The vectors alone catch {len(FAULTS) - len(missed)} of {len(FAULTS)}. Missed: {missed}")
    return True


SECTIONS: dict[str, Callable[[Executor, Size], bool]] = {
    f.__name__: f for f in (power, margins, vectors, table, alarms)
}


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--quick", is_flag=True, help="One seed, and one run of each right solver.")
@click.option("--seed", default=1000, show_default=True, help="The first seed.")
@click.option("--runs", default=300, show_default=True, help="Runs of right solvers, in all.")
@click.option("--workers", type=int, help="Processes.  [default: one a core]")
def main(sections: tuple[str, ...], quick: bool, seed: int, runs: int, workers: int | None) -> None:
    size = Size(range(seed, seed + (1 if quick else 20)), len(RIGHT_SOLVERS) if quick else runs, quick)
    met = []
    with ProcessPoolExecutor(workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        for name in sections or SECTIONS:
            print(f"\n## {name.capitalize()}\n", flush=True)
            met.append(SECTIONS[name](pool, size))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
