"""The statistics, checked by simulation: the intervals' real coverage, and what the order law tells apart.

python -m benchmarks.calibration      (a few minutes with the extra "fast")
"""

from collections import Counter

import numpy as np
from scipy import stats

import refsdae
from refsdae.solving.studies.intervals import median_interval, rms, rms_order, slopes
from tests.fixtures.other_solvers import of_order, with_late_noise, with_noise_times

STEPS = np.array([64, 128, 256, 512])
POOL, GROUP = 120_000, 300


def coverage(model: str) -> None:
    """A large pool of real paths stands for the population. Samples are drawn from it."""
    errors = refsdae.order_study(refsdae.load(model), steps=STEPS, reference=2**13, paths=POOL).path_errors
    path_slopes, generator = slopes(STEPS, errors), np.random.default_rng(1)
    for n in (12, 48):
        samples = generator.choice(path_slopes, (200_000, n))
        ranks = np.array(median_interval(np.arange(n), 1e-3), dtype=int)
        low, high = np.sort(samples, axis=1)[:, ranks].T
        wrong = max(np.mean(low > np.median(path_slopes)), np.mean(high < np.median(path_slopes)))
        print(f"| `{model}` | median slope, {n} paths (the laws) | 0.1% a side | {wrong:.3%} |")
        squares = generator.choice(errors[:, -1] ** 2, (200_000, n))
        high = squares.mean(axis=1) + stats.t.isf(1e-3, n - 1) * stats.sem(squares, axis=1)
        print(
            f"| `{model}` | Student's t on the mean square, {n} paths (not used) | 0.1% a side | "
            f"{np.mean(high < np.mean(errors[:, -1] ** 2)):.1%} |"
        )
    truth = slopes(STEPS, rms(errors))
    intervals = [rms_order(STEPS, group, seed)[1] for seed, group in enumerate(errors.reshape(-1, GROUP, len(STEPS)))]
    missed = np.mean([not low <= truth <= high for low, high in intervals])
    print(
        f"| `{model}` | bootstrap-t of the RMS slope, {GROUP} paths (`refsdae order`) | 5% in all | {missed:.1%} |",
        flush=True,
    )


def discrimination() -> None:
    solvers = {
        "Order 0.35: noise too strong by 0.1·h^0.35": of_order(0.35),
        "Order 0.35: noise late by h^0.7": with_late_noise,
        "Noise 5% too strong": with_noise_times(1.05),
        "Noise 0.5% too strong": with_noise_times(1.005),
    }
    print('\n| Wrong solver, at the level "solver" | Pass | Inconclusive | Fail |\n|---|---|---|---|')
    for name, solver in solvers.items():
        count = Counter(
            refsdae.check(solver, level="solver", seed=1000 + seed, explain=False).verdict for seed in range(20)
        )
        print(f"| {name} | {count['pass']} | {count['inconclusive']} | {count['fail']} |", flush=True)


if __name__ == "__main__":
    print("| Model | Interval | Nominal miss rate | Measured |\n|---|---|---|---|")
    for name in ("ginzburg-landau", "paper"):
        coverage(name)
    discrimination()
