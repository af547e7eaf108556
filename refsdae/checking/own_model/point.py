"""What the model says of a step from one state, and the scales against which a code's step is measured there."""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.checking.own_model.cases import ModelCase
from refsdae.checking.own_model.taylor import LocalExpansion, local_expansion
from refsdae.model.equation import typical_sizes
from refsdae.model.inherent import InherentSDE
from refsdae.model.pencil import Pencil

_STEPS_A_TIME_CONSTANT = 32
_A_LITTLE = 0.01
"""A scale holds this share of the other term, so that a drift or a noise of 0 is not held to an error of 0."""
_TIME_DIFFERENCE = 1e-6
"""Of the model's duration. It resolves a forcing of 100,000 periods, and rounding adds only 3% of the slowest rate."""
_NO_NOISE = 1e-6
"""A combination of the increments that moves the parts by a smaller share of their scales counts as unseen."""


def _differential_parts(pencil: Pencil, variables: list[int]) -> Array:
    """Rows w, with w·x free of the algebraic part and of all but these variables: single variables, and then sums."""
    d, is_mixed = len(pencil.A), np.count_nonzero(pencil.Z, axis=1)
    mixed = [j for j in variables if is_mixed[j]]
    sums = null_space((pencil.Z / pencil.units[:, None])[mixed].T).T if mixed else np.zeros((0, 0))
    rows = np.zeros((len(sums), d))
    rows[:, mixed] = np.where(np.abs(sums) < 1e-12, 0, sums) / pencil.units[mixed]
    largest = np.take_along_axis(rows, np.argmax(np.abs(rows), axis=1)[:, None], axis=1)
    return np.vstack([np.eye(d)[[j for j in variables if not is_mixed[j]]], rows / largest])


def _name(row: Array, variables: list[str]) -> str:
    terms = (f"{c:.6g}*{name}".removeprefix("1*") for c, name in zip(row, variables, strict=True) if c)
    return " + ".join(terms).replace("+ -1*", "- ").replace("+ -", "- ")


class Point:
    """The *parts* are what has a differential among the variables that the code returns. Mostly each is a variable.

    They are ``parts`` (q, returned) times those variables, and obey d(part) = ``a`` dt + ``b`` dW.
    """

    def __init__(self, case: ModelCase) -> None:
        self.case, problem, t, x = case, case.problem, case.t, case.x
        self._pencil = pencil = Pencil(problem)
        self.rows = _differential_parts(pencil, case.model.returns)
        """The parts, as rows (q, d) for the whole state."""
        self.parts, self.x = self.rows[:, case.model.returns], x[case.model.returns]
        self.variables = [problem.variables[j] for j in case.model.returns]
        self.names = [_name(row, self.variables) for row in self.parts]
        inverse = self.rows @ pencil.A_minus
        self.a, self.b = inverse @ (pencil.B @ x + problem.f(t, x)), inverse @ problem.g(t, x)
        self._terms = np.abs(inverse) @ (np.abs(pencil.B) @ np.abs(x) + problem.f.size(t, x[None])[0])

    @cached_property
    def _linearised(self) -> tuple[Array, Array]:
        """The rates, and how the whole state moves with each noise."""
        problem, t, x = self.case.problem, self.case.t, self.case.x
        K, b, M = self._pencil.linearised(self._pencil.B + problem.f.jacobian_at(t, x), problem.g(t, x))
        return np.linalg.eigvals(K), M @ b

    @cached_property
    def _noise_slopes(self) -> Array:
        """Row i of bᵏ, differentiated along bʲ, as [i, k, j], for every variable."""
        slopes = self.case.problem.g.jacobian_at(self.case.t, self.case.x) @ self._linearised[1]
        return np.tensordot(self._pencil.A_minus, slopes, 1)

    @property
    def ito_correction(self) -> Array:
        """What the drift of each part gains if the equations are read as Stratonovich's."""
        return self.rows @ np.einsum("ijj->i", self._noise_slopes) / 2

    @property
    def commutes(self) -> bool:
        """Whether the noise commutes at this state. Slopes that cancel leave rounding, so their terms set the scale."""
        slopes, problem = self._noise_slopes, self.case.problem
        terms = np.abs(problem.g.jacobian_at(self.case.t, self.case.x)) @ np.abs(self._linearised[1])
        sizes = np.tensordot(np.abs(self._pencil.A_minus), terms, 1).max(axis=(1, 2), keepdims=True)
        return bool(np.all(np.abs(slopes - slopes.swapaxes(1, 2)) <= 1e-9 * sizes))

    def _rate_of_forcing(self) -> float:
        """How fast the terms change with t alone: about ω for cos(ωt). A median over many times ignores any jump."""
        case, whole = self.case, self.case.model.problem
        if not case.model.is_timed:
            return 0.0
        delta = _TIME_DIFFERENCE * whole.duration
        times = whole.t0 + whole.duration * (np.arange(1, 17) * 0.618034 % 1)
        t = np.concatenate([times - delta, times, times + delta])
        X = np.tile(case.x, (len(t), 1))
        with np.errstate(all="ignore"):
            drift = case.problem.B.many(t) @ case.x + case.problem.f.many(t, X)
            terms = np.hstack([drift, case.problem.g.many(t, X).reshape(len(t), -1)])
            before, now, after = np.split(terms, 3)
            sizes = np.abs(now).max(axis=0)
            sizes[: len(case.x)] += np.abs(self._pencil.B) @ np.abs(case.x) + case.problem.f.size(case.t, X[:1])[0]
            bends = np.median(np.abs(after - 2 * now + before), axis=0) / (delta**2 * sizes)
        return float(np.max(bends[np.isfinite(bends)], initial=0)) ** 0.5

    @cached_property
    def rate(self) -> float:
        """How fast the drift, the noise or a forcing changes things."""
        sizes = row_norms(self._pencil.P @ self._linearised[1])
        bends = row_norms(self._noise_slopes.reshape(len(sizes), -1))[sizes > 0] / sizes[sizes > 0]
        slowest = 1 / self.case.model.problem.duration
        return float(max([*np.abs(self._linearised[0]), *bends**2, self._rate_of_forcing(), slowest]))

    @cached_property
    def largest_step(self) -> float:
        """A power of two, for codes that take a whole number of steps for each unit of time."""
        problem, x, rates = self.case.problem, self.case.x, [self.rate]
        drift = self._pencil.A_minus @ (self._pencil.B @ x + problem.f(self.case.t, x))
        for j in map(problem.variables.index, problem.nonnegative):
            if x[j] > 0:  # Near its bound, a variable soon changes by all of its size.
                rates.append(abs(drift[j]) / x[j])
        return 2.0 ** math.floor(math.log2(min(1 / (_STEPS_A_TIME_CONSTANT * max(rates)), problem.duration / 8)))

    @cached_property
    def drift_scale(self) -> Array:
        """Each part has its own: the terms of its drift, and a little of what the noise does in one time constant.

        The noise moves a part itself. It also moves its drift, as that of v does in dx = v dt.
        """
        J = self._pencil.B + self.case.problem.f.jacobian_at(self.case.t, self.case.x)
        of_the_drift = row_norms(self.rows @ self._pencil.A_minus @ J @ self._linearised[1]) / self.rate**0.5
        scale = self._terms + _A_LITTLE * np.maximum(row_norms(self.b) * self.rate**0.5, of_the_drift)
        at_rest = 1e-3 * self.rate * (np.abs(self.parts) @ np.abs(self.x) + 1e-100)
        return np.where(scale > 0, scale, at_rest)

    @cached_property
    def noise_scale(self) -> Array:
        """Its noise, and a little of its drift."""
        return row_norms(self.b) + _A_LITTLE * self.drift_scale / self.rate**0.5

    @cached_property
    def state_scale(self) -> Array:
        """Each returned variable's size, and how far it moves in one time constant."""
        problem, x = self.case.problem, self.case.x
        J = self._pencil.B + problem.f.jacobian_at(self.case.t, x)
        _, drift, lift = self._pencil.linearised(J, (self._pencil.B @ x + problem.f(self.case.t, x))[:, None])
        moves = np.abs(lift @ drift)[:, 0] / self.rate + row_norms(self._linearised[1]) / self.rate**0.5
        scale = np.abs(self.x) + moves[self.case.model.returns] + self.drift_scale / self.rate @ np.abs(self.parts)
        return np.where(scale > 1e-90, scale, typical_sizes(problem.x0)[self.case.model.returns])

    @cached_property
    def whitening(self) -> Array:
        """(m, q). It takes a move of the parts to the shortest increment that gives it."""
        return np.linalg.pinv(self.b / self.noise_scale[:, None], rcond=_NO_NOISE) / self.noise_scale

    @cached_property
    def channels(self) -> Array:
        """(k, m): orthonormal combinations of the increments, which are all that the parts show of them."""
        if not len(self.b):
            return self.b
        _, sigma, Vt = np.linalg.svd(self.b / self.noise_scale[:, None])
        return Vt[: np.sum(sigma > _NO_NOISE * sigma.max(initial=0))]

    @cached_property
    def to_channels(self) -> Array:
        """(k, q). It takes a move of the parts to the increments that it shows, in the ``channels``."""
        return self.channels @ self.whitening

    @cached_property
    def all_parts(self) -> Array:
        """Rows (r, d) for the whole differential part of the state, whether the code returns it or not."""
        return _differential_parts(self._pencil, list(range(self.case.problem.d)))

    @property
    def is_hiding(self) -> bool:
        """Whether the returned variables leave some of the state unknown. An algebraic one can be solved for."""
        return len(self.rows) < len(self.all_parts)

    @property
    def hides_noise(self) -> bool:
        """Whether noise moves some of the state that is unknown."""
        noise = self.all_parts @ self._linearised[1]
        unknown = null_space(self.rows @ np.linalg.pinv(self.all_parts)).T @ noise
        return bool(np.abs(unknown).max(initial=0) > 1e-12 * np.abs(noise).max(initial=0))

    @cached_property
    def expansion(self) -> LocalExpansion | None:
        """That of a true step near here, if the model's derivatives can be found. A must be constant."""
        case, sde = self.case, InherentSDE(self.case.problem)
        back = np.linalg.pinv(self.all_parts)

        def at(shift: Array) -> Array:
            t, u = case.t + shift[0], sde.u0 + back @ shift[1:]
            return self.all_parts @ np.column_stack([sde.drift(t, u), sde.diffusion(t, u)])

        with np.errstate(all="ignore"):
            return local_expansion(at, self.all_parts @ case.x, self.rate, self.rows @ back)
