"""How often the true error exceeds the estimate, on built-in and generated models. The output is Markdown.

The truth is the method bdf2 on the same Brownian path, with steps 64 times shorter; or 16 times, with a tolerance.
"""

import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import click
import numpy as np
from threadpoolctl import threadpool_limits

import refsdae
from refsdae.checking.core.choices import Limits, SeededChoices
from refsdae.checking.problems.convergent import convergent_problem
from refsdae.solving.accuracy.estimate import accuracy_of
from refsdae.solving.accuracy.result import LARGE
from refsdae.solving.accuracy.tolerance import meet
from refsdae.solving.paths.bridge import Motion
from refsdae.solving.paths.grid import Grid
from refsdae.solving.paths.uneven_stepper import UnevenStepper

BUILT_IN = ("ginzburg-landau", "ascher", "circuit", "amplifier", "lag-counterexample")
STEPS, PATHS, TOL = 256, 8, 3e-2


def states(motion: Motion, grid: Grid, method: str) -> np.ndarray:
    run = UnevenStepper(motion.problem, grid, len(motion.paths), method)
    return np.hstack([run.through(block)[:, block.start > 0 :] for block in motion.blocks(len(grid))])


def errors(X: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """(paths, d). A variable that is 0 but for the truth's rounding, which is some tens of eps/h, has none."""
    sizes = np.abs(truth).max(axis=1)
    return np.where(sizes > 1e-8 * sizes.max(), np.abs(X - truth).max(axis=1) / sizes, 0)


@np.errstate(all="ignore")
def pairs(model: str | int, seed: int) -> list[tuple[str, float, float]]:
    """(the kind of run, its true error, its estimate)."""
    warnings.simplefilter("ignore")
    is_named = isinstance(model, str)
    problem = refsdae.load(model) if is_named else SeededChoices(f"{seed} {model}").build(convergent_problem, Limits())
    all_paths = Motion(problem, STEPS, seed, range(1 if problem.g.is_zero else PATHS))
    truth, found = states(all_paths, Grid.even(STEPS).halved(6), "bdf2")[:, ::64], []
    for method in ("tamed", "implicit", "bdf2"):
        X = states(all_paths, Grid.even(STEPS), method)
        true = errors(X, truth)
        for k in all_paths.paths:
            estimate = accuracy_of(problem, method, Motion(problem, STEPS, seed, range(k, k + 1)), X[k])
            found.append((f"One path, `{method}`", true[k].max(), estimate.error))
        if len(X) > 1:
            mean_square = np.sqrt(np.mean(true**2, axis=0)).max()
            found.append(
                (f"{PATHS} paths, the three methods", mean_square, accuracy_of(problem, method, all_paths).error)
            )
    best = meet(problem, TOL, None, one := Motion(problem, STEPS, seed))
    if len(best.grid) <= 2**12:
        true = errors(best.x[None], states(one, best.grid.halved(4), "bdf2")[:, ::16]).max()
        found.append((f"One path, `tol={TOL}`", true, best.accuracy.error))
    return found


@click.command(help=__doc__)
@click.option("--seed", default=0, show_default=True)
@click.option("--models", default=20, show_default=True, help="How many are generated.")
@click.option("--workers", type=int, help="Processes.  [default: one a core]")
def main(seed: int, models: int, workers: int | None) -> None:
    runs = defaultdict(list)
    with ProcessPoolExecutor(workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        for found in pool.map(partial(pairs, seed=seed), [*BUILT_IN, *range(models)]):
            for kind, true, estimate in found:
                runs[kind] += [(true, estimate)] * bool(true > 1e-10)
    print("| Run | Runs | Error > estimate | Above twice it | Median error/estimate | Largest | Over 5%, no warning |")
    print("|---|---|---|---|---|---|---|")
    for kind in sorted(runs):
        true, estimate = np.minimum(np.transpose(runs[kind]), 1)  # From 100% on, no digit is right.
        ratio, silent = true / estimate, (true > LARGE) & (estimate <= LARGE)
        print(
            f"| {kind} | {len(ratio)} | {np.sum(ratio > 1)} | {np.sum(ratio > 2)} | {np.median(ratio):.2f} "
            f"| {ratio.max():.2f} | {silent.sum()} of {np.sum(true > LARGE)} |"
        )


if __name__ == "__main__":
    main()
