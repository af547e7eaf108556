"""Sampling every step of real runs to T, where late steps cannot be read one by one.

A true step less its drift has the mean 0 and the variance b²h, wherever the path has got to. So averages of those two
along many steps show a wrong drift or noise. That needs no reference path, and so it holds in chaos too.
"""

import math
from functools import partial

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.judgement import Judgement
from refsdae.checking.own_model.code import Code
from refsdae.checking.own_model.paths import LATE_IN_A_RUN
from refsdae.checking.own_model.sampling import Differences, judge_samples, with_blind_spot
from refsdae.checking.own_model.truth import drift_and_noise, whole_states

_STRETCHES = ("first", "second", "third", "last")
_FEWEST_STEPS, _STEPS_A_TIME_CONSTANT = 128, 4
_FEWEST_PATHS = 48
"""With fewer, a standard error is known so poorly that a right code would too often be 6 of them off."""
_CLEAR_OF_A_BOUND = 5
"""A step is used only if its noise would need this many standard deviations to reach a bound."""
_VALUES = 2**20
"""About how many states are held at once."""


def _rests(code: Code, steps: int, seeds: list[int]) -> dict[str, Array]:
    """For each step, the states, the true terms, the move less the drift, and the noise that should give that."""
    point, problem = code.point, code.case.problem
    h = problem.duration / steps
    X = code.finite_paths(problem, steps, seeds)
    t = np.tile(problem.t0 + h * np.arange(steps), len(seeds))
    states = whole_states(point, t, X[:, :-1].reshape(len(t), -1))
    a, b = (value.reshape(len(seeds), steps, *value.shape[1:]) for value in drift_and_noise(point, t, states))
    states = states.reshape(len(seeds), steps, -1)
    moves, is_still = code.drawn(steps, seeds)
    return {
        "states": states,
        "u": X[:, :-1] @ point.parts.T,
        "off": X[:, :-1] - states[..., code.case.model.returns],
        "a": a,
        "variance": np.sum(b**2, axis=3) * h,
        "rest": np.diff(X, axis=1) @ point.parts.T - h * a,
        "kick": np.einsum("pnqm,pnm->pnq", b, moves @ point.whitening.T) * h**0.5 * is_still,
    }


def _is_usable(code: Code, run: dict[str, Array]) -> Array:
    """(paths, steps): the steps that start clear of every bound."""
    names, is_usable = code.point.names, np.asarray(np.isfinite(run["rest"]).all(axis=2))
    for name in set(code.case.problem.nonnegative) & set(names):
        j = names.index(name)
        is_usable &= run["u"][..., j] > _CLEAR_OF_A_BOUND * run["variance"][..., j] ** 0.5
    return is_usable


def _features(code: Code, run: dict[str, Array], h: float) -> dict[str, Array]:
    """Each is (paths, steps), and has the mean 0 for the model."""
    point, features = code.point, {}
    for j, name in enumerate(point.names):
        rest, kick, variance, a, u = (np.nan_to_num(run[key][..., j]) for key in ("rest", "kick", "variance", "a", "u"))
        # The code's own noise has the mean 0, so it may be taken out. That leaves far less to chance.
        if np.mean((rest - kick) ** 2) < np.mean(rest**2) / 2:
            excess, rest = rest**2 - kick**2, rest - kick
        else:
            excess = rest**2 - variance
        typical_noise = np.mean(variance) ** 0.5
        typical_drift = np.mean(a**2) ** 0.5 + typical_noise * (point.rate / h) ** 0.5 + 0.01 * point.drift_scale[j]
        drift = rest / (h * typical_drift)
        features[f"the mean drift of {name}"] = drift
        features[f"the size of the drift of {name}"] = drift * np.tanh(2 * a / typical_drift)
        features[f"the slope of the drift of {name}"] = drift * np.tanh((u - u.mean()) / (u.std() + 1e-300))
        # An error in the strength is half that in the variance.
        features[f"the noise of {name}"] = excess / (2 * (variance + typical_noise**2 / 10 + (h * typical_drift) ** 2))
    for j, name in enumerate(point.variables):
        if run["off"][..., j].any():
            spread = np.nanstd(run["states"][..., code.case.model.returns[j]]) + 1e-3 * point.state_scale[j]
            features[f"the distance of {name} from its constraint"] = np.nan_to_num(run["off"][..., j] / spread) ** 2
    return features


def _sample(code: Code, steps: int, paths: int) -> Differences:
    seeds, batch = code.seeds(paths), max(1, _VALUES // (steps * code.case.problem.d))
    batches = [_rests(code, steps, seeds[first : first + batch]) for first in range(0, paths, batch)]
    run = {key: np.concatenate([one[key] for one in batches]) for key in batches[0]}
    is_usable, gaps = _is_usable(code, run), {}
    for name, values in _features(code, run, code.case.problem.duration / steps).items():
        by_stretch = (values * is_usable).reshape(paths, len(_STRETCHES), -1).mean(axis=2)
        for k, stretch in enumerate(_STRETCHES):
            gaps[f"{name} in the {stretch} quarter of the run"] = by_stretch[:, k]
    return Differences.of(gaps)


def steps_to_the_end(code: Code) -> int:
    """The fewest that can follow the model to T."""
    needed = _STEPS_A_TIME_CONSTANT * code.point.rate * code.case.problem.duration
    return max(_FEWEST_STEPS, 2 ** math.ceil(math.log2(needed)))


def judge_along_runs(code: Code) -> Judgement:
    """For a code that returns the whole state."""
    span, steps = code.case.problem.duration, steps_to_the_end(code)
    found = judge_samples(code, partial(_sample, code), span, steps, _FEWEST_PATHS, is_bounded=False)
    return with_blind_spot(found, LATE_IN_A_RUN)
