"""Whether errors are owned up to, on generated linear models whose exact solutions are known. The output is Markdown.

Each model has one to three decays or oscillations, with rates and frequencies from 1/T to 1e6/T. Its variables may be
mixed, one may be algebraic, and each has an offset of up to 1e6 times its spread. It is solved by the paper's scheme
and by one other method, on 1,024 steps. The exit status is 1 if an unwarned error is over three times its estimate.
"""

import sys
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial

import click
import numpy as np
from scipy.linalg import block_diag
from threadpoolctl import threadpool_limits

import refsdae
from refsdae.solving.accuracy.warnings import warn_of_error

STEPS, PATHS = 1024, 128
OTHERS = ("implicit", "bdf2", "trapezoid")
SOUND = 0.02
"""A run is sound if every path's true error is within this share of the variable's size, and of how far it moves."""


@dataclass(frozen=True)
class Linear:
    """dy = Ky dt + b dW from y0, seen as x = offset + Cy. The first rows of C are those of the identity."""

    K: np.ndarray
    b: np.ndarray
    y0: np.ndarray
    C: np.ndarray
    offset: np.ndarray
    T: float

    @cached_property
    def _modes(self) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.eig(self.K.astype(complex))

    def _function(self, values: np.ndarray) -> np.ndarray:
        return (self._modes[1] * values @ np.linalg.inv(self._modes[1])).real

    def covariance(self, t: float) -> np.ndarray:
        rates, V = self._modes
        c, sums = np.linalg.solve(V, self.b), rates[:, None] + rates.conj()
        return (V @ (c @ c.conj().T * np.expm1(sums * t) / sums) @ V.conj().T).real

    def moments(self, t: float) -> np.ndarray:
        """The mean and the standard deviation of x."""
        mean = self.offset + self.C @ self._function(np.exp(self._modes[0] * t)) @ self.y0
        return np.array([mean, np.sqrt(np.abs(np.diag(self.C @ self.covariance(t) @ self.C.T)))])

    def paths(self, dW: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Exact paths with these increments. What the noise does between them is drawn given the increments."""
        h, rates = self.T / dW.shape[1], self._modes[0]
        decay, gain = self._function(np.exp(rates * h)), self._function(np.expm1(rates * h) / (rates * h)) @ self.b
        sizes, axes = np.linalg.eigh(self.covariance(h) - h * gain @ gain.T)
        kicks = dW @ gain.T + rng.standard_normal((*dW.shape[:2], len(rates))) @ (axes * sizes.clip(0) ** 0.5).T
        Y = [np.tile(self.y0, (len(dW), 1))]
        for kick in kicks.swapaxes(0, 1):
            Y.append(Y[-1] @ decay.T + kick)
        return self.offset + np.stack(Y, axis=1) @ self.C.T

    def problem(self) -> refsdae.Problem:
        """As a user would type it, with the offsets inside the drift."""
        r, y = len(self.K), [f"(x{j} - ({float(c)!r}))" for j, c in enumerate(self.offset)]

        def terms(row: np.ndarray, names: list[str]) -> str:
            return " + ".join(f"({float(c)!r})*{name}" for c, name in zip(row, names, strict=False) if c) or "0"

        noises = [f"dW{k + 1}" for k in range(self.b.shape[1])]
        lines = [f"dx{i} = ({terms(self.K[i], y)}) dt + {terms(self.b[i], noises)}" for i in range(r)]
        lines += [f"{y[i]} = {terms(self.C[i], y)}" for i in range(r, len(y))]
        start = {f"x{j}": float(x) for j, x in enumerate(self.offset + self.C @ self.y0)}
        return refsdae.from_equations(lines, start, self.T)


def draw(rng: np.random.Generator) -> Linear:
    """Half of the models keep their rates below 100/T, so that many runs are sound."""
    T, top, blocks, kicks = 10 ** rng.uniform(-3, 3), rng.choice([2, 6]), [], []
    for _ in range(rng.integers(1, 4)):
        rate, frequency = 10 ** rng.uniform(0, top, 2) / T
        blocks.append([[-rate]] if rng.random() < 0.5 else [[-rate, frequency], [-frequency, -rate]])
        kicks += [rate**0.5 * 10 ** rng.uniform(-2, 0)] * len(blocks[-1])
    r = len(kicks)
    mix = np.eye(r) + rng.choice([0, 0.3]) * rng.standard_normal((r, r))
    K, b = mix @ block_diag(*blocks) @ np.linalg.inv(mix), mix * kicks @ rng.standard_normal((r, rng.integers(1, 3)))
    C = np.vstack([np.eye(r), rng.standard_normal((rng.integers(2), r))])
    spread = Linear(K, b, np.zeros(r), C, np.zeros(len(C)), T).moments(T)[1]
    y0 = rng.choice([0, 1, 100]) * spread[:r] * rng.standard_normal(r)
    return Linear(K, b, y0, C, spread * 10 ** rng.uniform(-1, 6) * rng.standard_normal(len(C)).clip(-1, 1), T)


@np.errstate(all="ignore")
def judged(number: int, seed: int) -> list[tuple[str, bool, bool, float]]:
    """For each method: whether it warns, whether it is sound, and its largest error over that error's estimate.

    Those errors are the paths' own, and those of each mean and standard deviation at every 64th step.
    """
    model, found = draw(rng := np.random.default_rng([seed, number])), []
    problem = model.problem()
    truth = model.paths(refsdae.brownian(STEPS, problem.m, T=model.T, seed=number, paths=PATHS), rng)
    for method in ("tamed", OTHERS[number % 3]):
        with warnings.catch_warnings(record=True, action="always") as caught:
            run = refsdae.ensemble(
                problem, steps=STEPS, paths=PATHS, keep=PATHS, points=STEPS, method=method, seed=number
            )
            warn_of_error(problem, method, run.accuracy)
        gaps, at = np.abs(run.x - truth).max(axis=1), slice(64, None, 64)
        error, of_spread = (
            np.sqrt(np.mean((gaps / s) ** 2, axis=0)).max() for s in (abs(truth).max(1), np.ptp(truth, 1))
        )
        exact = np.array([model.moments(t) for t in run.t[at]]).swapaxes(0, 1)
        ratios = np.abs(np.array([run.mean[at], run.std[at]]) - exact) / [run.mean_error[at], run.std_error[at]]
        found.append((method, bool(caught), max(error, of_spread) <= SOUND, max(error / run.error, ratios.max())))
    return found


@click.command(help=__doc__)
@click.option("--seed", default=0, show_default=True)
@click.option("--models", default=200, show_default=True)
@click.option("--workers", type=int, help="Processes.  [default: one a core]")
def main(seed: int, models: int, workers: int | None) -> None:
    runs, silent = defaultdict(list), []
    with ProcessPoolExecutor(workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        for number, found in enumerate(pool.map(partial(judged, seed=seed), range(models))):
            for method, *figures in found:
                runs[method].append(figures)
                silent += [(number, method)] * (not figures[0] and not figures[2] <= 3)
    print(
        "| Method | Runs | Unwarned | Their largest error/estimate | Sound | Sound, but warned |\n" + "|---" * 6 + "|"
    )
    for method, figures in runs.items():
        warned, sound, ratio = np.transpose(figures)
        largest, alarms = ratio[warned == 0].max(initial=0), np.sum(sound * warned)
        print(f"| `{method}` | {len(ratio)} | {np.sum(warned == 0)} | {largest:.2f} | {sound.sum():g} | {alarms:g} |")
    print(f"\nUnwarned, and over three times the estimate: {silent or 'none'}")
    sys.exit(bool(silent))


if __name__ == "__main__":
    main()
