"""The error rates of the laws of stability. The output is Markdown, and the exit status is 1 on a wrong verdict.

The mutants are mechanical changes to a θ-method with Newton's iteration. Whether each is A-stable is decided without
refsdae, from the eigenvalues of its step on some 400 linear problems.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import islice, product
from types import SimpleNamespace

import click
import numpy as np
from threadpoolctl import threadpool_limits

import refsdae
from benchmarks.mutants.mutate import Mutant, mutants
from benchmarks.mutants.solvers import DECLARED
from tests.fixtures.stiff_solvers import RIGHT, WRONG, checked


def verdict(job: tuple[str, int]) -> tuple[str, float]:
    start = time.process_time()
    report = checked(RIGHT.get(job[0]) or WRONG[job[0]][0], job[1], explain=False)
    return report.verdict, time.process_time() - start


class _Zero:
    def __init__(self, *shape: int) -> None:
        self.shape = shape

    def __call__(self, t: float, x: np.ndarray) -> np.ndarray:
        return np.zeros(self.shape)

    def jacobian_at(self, t: float, x: np.ndarray) -> np.ndarray:
        return np.zeros((*self.shape, len(x)))


def is_unstable(mutant: Mutant) -> bool:
    """Whether 40 steps raise, or the last 16 raise the state's peak by over 1%, on some problem that truly decays."""
    solver, rng = mutant.build(), np.random.default_rng(0)
    for size, angle, k in product(np.geomspace(0.25, 1e6, 24), (0, 0.8, 1.4, 1.57), range(4)):
        K = -size * 32 * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        A, B = (np.diag([1, 1, 0.0]), np.block([[K, np.zeros((2, 1))], [1, 1, -1]])) if k > 1 else (np.eye(2), K)
        E, F = (np.eye(len(A)) + k % 2 * rng.uniform(-0.5, 0.5, A.shape) for _ in range(2))
        x0, d = np.linalg.solve(F, [1, 0.5, 1.5][: len(A)]) / 256, len(A)
        matrices = {"A": lambda t, M=E @ A @ F: M.copy(), "B": lambda t, M=E @ B @ F: M.copy()}
        problem = SimpleNamespace(T=1.25, d=d, m=1, x0=x0, f=_Zero(d), g=_Zero(d, 1), **matrices)
        try:
            sizes = np.linalg.norm(solver(problem, np.zeros((40, 1))) @ F[:2].T, axis=1)
        except Exception:
            return True
        if not sizes[-16:].max() <= max(1.01 * sizes[8:24].max(), 1e-5):
            return True
    return False


@np.errstate(all="ignore")
def mutant_verdict(job: tuple[Mutant, int]) -> tuple[bool, bool]:
    solver = refsdae.declare(**DECLARED["theta_method"], stability=["A"])(job[0].build())
    return is_unstable(job[0]), checked(solver, job[1], explain=False).verdict == "fail"


@click.command(help=__doc__)
@click.option("--seed", default=0, show_default=True, help="The first of five.")
@click.option("--mutants", "count", default=40, show_default=True)
@click.option("--workers", type=int, help="Processes.  [default: one a core]")
def main(seed: int, count: int, workers: int | None) -> None:
    wrong = []
    with ProcessPoolExecutor(workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        for names, expected in ((RIGHT, "pass"), (WRONG, "fail")):
            jobs = list(product(names, range(seed, seed + 5)))
            found = dict(zip(jobs, pool.map(verdict, jobs), strict=True))
            wrong += (others := [job for job in jobs if found[job][0] != expected])
            seconds = [seconds for _, seconds in found.values()]
            print(
                f"- {len(names)} solvers on 5 seeds: {len(jobs) - len(others)} of {len(jobs)} {expected}. Not: {others}"
            )
            print(f"  A median of {np.median(seconds):.1f} s, and at most {max(seconds):.1f} s", flush=True)
        chosen = list(islice((m for m in mutants(seed) if m.solver == "theta_method" and not m.onset), count))
        unstable, failed = np.transpose(
            list(pool.map(mutant_verdict, [(m, seed + k % 5) for k, m in enumerate(chosen)]))
        )
    print(f"- {count} mutants: {np.sum(unstable & failed)} of the {unstable.sum()} unstable ones fail, ", end="")
    print(f"and {np.sum(~unstable & failed)} of the {np.sum(~unstable)} others")
    for mutant, truth, fails in zip(chosen, unstable, failed, strict=True):
        if truth != fails:
            wrong.append(mutant)
            print(f"  - {'fails' if fails else 'passes'}: {mutant.description}")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
