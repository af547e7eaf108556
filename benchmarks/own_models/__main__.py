"""The error rates of a check on a code's own model. The output is Markdown; the exit status is 1 on a wrong verdict.

Each code runs in each form of noise that it can take. The mutants change one constant, operator or name in the source
of a right step. Those that compute the same step are left out, and a step that differs is wrong unless it has the same
drift and covariance, which is decided without refsdae, from Gauss–Hermite quadrature at tiny h.
A late mutant is a right code in which such a step takes over, after some steps or some time.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import click
import numpy as np
from threadpoolctl import threadpool_limits

import refsdae
from benchmarks.own_models.mutants import late_mutants, wrong_mutants
from tests.fixtures.own_models.codes import FORMS, RIGHT, SMALL, WRONG, Code

Job = tuple[str, str, int]
GROUPS = ("wrong", "mutants", "late", "small", "right")
LATE_TARGET = 0.98


def code_of(name: str) -> Code:
    if name in WRONG:
        return WRONG[name][0]
    if name in RIGHT | SMALL:
        return (RIGHT | SMALL)[name]
    kind, seed, count = name.split(":")[0].split()
    return {"mutant": wrong_mutants, "late": late_mutants}[kind](int(seed), int(count))[name]


def can_take(code: Code, form: str) -> bool:
    """dW has only the model's own noises."""
    return form != "dW" or code.normals <= 1 + (code.model in ("heston", "epidemic"))


def run(job: Job) -> tuple[str, float]:
    start = time.process_time()
    report = refsdae.check(code_of(job[0]).solver(job[1]), seed=job[2], explain=False)
    if (report.verdict == "pass") != (job[0] in RIGHT) or report.verdict == "inconclusive":
        print(
            job,
            [f"{law.id}: {law.detail}" for law in report.laws if law.verdict == report.verdict][-1:],
            file=sys.stderr,
        )
    return report.verdict, time.process_time() - start


@click.command(help=__doc__)
@click.option("--seed", default=0, show_default=True, help="The first seed, and that of the mutants.")
@click.option("--seeds", default=5, show_default=True)
@click.option("--mutants", "count", default=20, show_default=True)
@click.option("--workers", type=int, help="Processes.  [default: one a core]")
@click.option("--only", type=click.Choice(GROUPS), multiple=True, help="Just these codes.")
def main(seed: int, seeds: int, count: int, workers: int | None, only: tuple[str, ...]) -> None:
    codes = (WRONG, wrong_mutants(seed, count), late_mutants(seed, count), SMALL, RIGHT)
    groups = {group: [*names] for group, names in zip(GROUPS, codes, strict=True) if group in (only or GROUPS)}
    print("| Codes | Count | Form | Runs | Fail | Inconclusive | Pass | Median time | Longest |\n" + "|---" * 9 + "|")
    is_met = True
    with ProcessPoolExecutor(workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        for (group, names), form in product(groups.items(), FORMS):
            if group == "small" and form == "sealed":
                continue
            names = [name for name in names if can_take(code_of(name), form)]
            jobs = list(product(names, [form], range(seed, seed + seeds)))
            verdicts, seconds = zip(*pool.map(run, jobs), strict=True)
            counts = " | ".join(str(verdicts.count(word)) for word in ("fail", "inconclusive", "pass"))
            times = f"{np.median(seconds):.1f} s | {max(seconds):.1f} s"
            print(f"| {group} | {len(names)} | {form} | {len(jobs)} | {counts} | {times} |", flush=True)
            share = verdicts.count("pass" if group == "right" else "fail") / len(verdicts)
            is_met &= share >= (LATE_TARGET if group == "late" else 1)
    sys.exit(not is_met)


if __name__ == "__main__":
    main()
