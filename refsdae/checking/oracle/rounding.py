"""How far rounding can move a right step. ``docs/mathematics/rounding.md`` gives the reason for each term.

A polynomial with k terms of degree up to p rounds k + 2p times: one p is for the products, and one for the last digit
of x and t. An error in f reaches F through taming's Lipschitz constant, 1/(1 + h‖f‖). In the dual form,
(I − G⁻¹RB)(I + hM1)⁻¹ equals S⁻¹A on the range of P.

Norms are Euclidean for vectors and Frobenius for matrices. Everything is computed for all steps at once.
"""

from functools import cached_property

import numpy as np

from refsdae._numbers import row_norms as norm
from refsdae._types import Array
from refsdae.checking.core.precision import FLOAT64, Precision
from refsdae.model.coefficients.field import Field
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem


def _matrix_norm(M: Array) -> Array:
    return norm(M.reshape(len(M), -1))


def _apply(M: Array, v: Array) -> Array:
    return (M @ v[..., None])[..., 0]


def _while_first_order(bound: Array, conditioning: Array, in_range: Array) -> Array:
    """A first-order bound, allowing for an inverse whose matrix has moved ``conditioning`` of the way to singular."""
    judged = np.logical_and.accumulate(in_range & (conditioning < 0.5) & np.isfinite(bound))
    return np.where(judged, bound / (1 - conditioning), np.inf)


class Steps:
    """Each step of a given path, redone in float64 from that path's own previous state, with its bound.

    Attributes:
        expected: (N, d), what each step should give.
        bound: (N,), the largest distance from the exact step that rounding explains. It is infinite from
            the first step on which a right solver may overflow or meet a numerically singular matrix.
        direct_bound: (N,), the same for a solver that works with A − hB alone, and not in the dual form.
    """

    def __init__(self, problem: Problem, dW: Array, X: Array, precision: Precision = FLOAT64) -> None:
        self.problem, self.dW, self.X, self.precision = problem, dW, X, precision
        self.h = h = problem.duration / len(dW)
        self.t = problem.t0 + np.arange(len(dW)) * h
        self.x = x = np.where(np.isfinite(X[:-1]), X[:-1], 0.0)
        # A constant pencil is a stack of one matrix, which broadcasts.
        self._times = self.t if problem.A.varies or problem.B.varies else self.t[:1]
        with np.errstate(all="ignore"):
            self.A, self.B = problem.A.many(self._times), problem.B.many(self._times)
            self.f, self.g = problem.f.many(self.t, x), problem.g.many(self.t, x)
            self.F = self.f / (1 + h * norm(self.f))[:, None]
            self.noise = _apply(self.g, dW)
            self.S_inverse = np.linalg.inv(self.A - h * self.B)
            b = _apply(self.A, x) + h * self.F + self.noise
            self.expected = np.linalg.solve(self.A - h * self.B, b[..., None])[..., 0]
            self.direct_bound, self.bound = self._bounds()

    def _uncertainty(self, field: Field, t: Array, x: Array | None) -> Array:
        """Each entry's error in units of eps: from evaluating it, and from a clock that adds h, n times over."""
        size = field.roundings * field.size(t, x)
        if field.varies:
            drift = (np.arange(len(t)) + 1) * (abs(self.problem.t0) + np.abs(t - self.problem.t0))
            size = size + (drift * field.derivative(0).size(t, x).T).T
        if x is not None:  # Each product may underflow.
            underflow = np.nan_to_num(field.size(t[:1], np.maximum(np.abs(self.problem.x0), 1.0)[None]), posinf=0)
            size = size + self.precision.tiny / self.precision.eps * np.minimum(1 + underflow, self.precision.limit)
        return size

    def _bounds(self) -> tuple[Array, Array]:
        problem, h, x, eps = self.problem, self.h, self.x, self.precision.eps
        c = 4 * problem.d + problem.m + 10
        n = np.arange(len(x))
        floor = self.precision.tiny / eps
        dA = _matrix_norm(self._uncertainty(problem.A, self._times, None))
        dB = _matrix_norm(self._uncertainty(problem.B, self._times, None))
        df = norm(self._uncertainty(problem.f, self.t, x))
        dg = self._uncertainty(problem.g, self.t, x)
        A, B, F = _matrix_norm(self.A), _matrix_norm(self.B), norm(self.F)
        S_inverse = _matrix_norm(self.S_inverse)
        states = norm(x) + norm(self.expected) + floor

        # The data: A, B, f and g as evaluated, h as a difference of grid times, ΔW as a difference of W.
        dF = df / (1 + h * np.maximum(norm(self.f) - eps * df, 0))
        W = np.abs(np.cumsum(self.dW, axis=0))
        d_noise = norm(
            _apply(dg, np.abs(self.dW)) + _apply(np.abs(self.g), W + np.roll(W, 1, axis=0) * (n > 0)[:, None])
        )
        data = (dA + h * dB) * states + h * dF + d_noise + (abs(problem.t0) + n * h) * (B * states + F)

        # A direct solve: backward stable, or through an inverse whose columns are each backward stable.
        terms = _apply(np.abs(self.A) + h * np.abs(self.B), np.abs(x)) + h * np.abs(self.F) + floor
        terms += _apply(np.abs(self.g), np.abs(self.dW))
        size = states + norm(_apply(np.abs(self.S_inverse), terms))
        direct = (A + h * B) * size + norm(terms)

        unsplit = eps * S_inverse * (data + c * direct)
        conditioning = eps * S_inverse * (c * (A + h * B) + dA + h * dB)
        split, split_conditioning = (c * eps * part for part in self._split(A, B, F, states, norm(terms)))
        has_digits = split < np.maximum.accumulate(size)
        largest = np.max([norm(problem.f.size(self.t, x)), _matrix_norm(dg), states, norm(terms)], axis=0)
        in_range = np.isfinite(self.X[:-1]).all(axis=1) & (largest < self.precision.limit)
        return (
            _while_first_order(unsplit, conditioning, in_range),
            _while_first_order(unsplit + split, conditioning + split_conditioning, in_range & has_digits),
        )

    @cached_property
    def projectors(self) -> tuple[Array, Array, Array]:
        """Stacks of A⁻, R and G⁻¹."""
        U, sigma, Vt = np.linalg.svd(self.A if self.problem.A.varies else self.A[:1])
        rank = Pencil(self.problem).rank
        A_minus = (Vt[:, :rank] / sigma[:, :rank, None]).mT @ U[:, :, :rank].mT
        R = U[:, :, rank:] @ U[:, :, rank:].mT
        return A_minus, R, np.linalg.inv(self.A + R @ self.B)

    def _split(self, A: Array, B: Array, F: Array, states: Array, terms: Array) -> tuple[Array, Array]:
        """The error and the conditioning, in units of c·eps, of a step through A⁻, R and G⁻¹, as in the dual form."""
        try:
            A_minus, R, G_inverse = self.projectors
        except np.linalg.LinAlgError:
            return np.zeros(len(states)), np.zeros(len(states))  # G is singular, so there is no dual form.
        kappa_A = np.maximum(A * _matrix_norm(A_minus), 1.0)
        gamma = _matrix_norm(G_inverse)
        RB = R @ self.B
        kappa_G = gamma * (A + _matrix_norm(RB))
        K = _matrix_norm(np.linalg.solve(self.A - self.h * self.B, self.A))
        # An explicit G⁻¹ errs column by column, so its errors need not cancel in G⁻¹R as its columns do.
        per_state = kappa_A * (1 + gamma * B) + kappa_G * _matrix_norm(np.abs(G_inverse) @ np.abs(RB))
        dv = per_state * states + (kappa_A * gamma + kappa_G * _matrix_norm(np.abs(G_inverse) @ np.abs(R))) * F
        reach = K * _matrix_norm(A_minus)
        du = reach * (self.h * B * dv + kappa_A * terms)
        # u is carried, not recomputed from X: it misses the last error in v, and gathers a part along ker A.
        gathered = self.precision.eps * per_state * np.cumsum(dv + du)
        error = dv + du + K * np.append(0.0, dv[:-1]) + (1 + K) * gathered
        return error, kappa_G + reach * self.h * B * per_state

    def path_bound(self) -> Array:
        """(N + 1,), how far a right solver's whole path may lie from this one.

        Each step's bound is carried forward by the Jacobians of the later steps. That is first order in
        the bounds; the factor 2 covers the rest while they are small beside the states.
        """
        problem, h, size = self.problem, self.h, norm(self.f)
        with np.errstate(all="ignore"):
            direction = self.f / np.where(size > 0, size, 1.0)[:, None]
            taming = np.eye(problem.d) - h * self.F[:, :, None] * direction[:, None, :]
            drift = h * taming @ problem.f.jacobian(self.t, self.x) / (1 + h * size)[:, None, None]
            noise = np.einsum("nijk,nj->nik", problem.g.jacobian(self.t, self.x), self.dW)
            carried = np.zeros((0, problem.d, problem.d))
            result = [0.0]
            for J, bound in zip(self.S_inverse @ (self.A + drift + noise), self.bound, strict=True):
                carried = J @ carried
                result.append(2 * (bound + norm(carried.reshape(len(carried), problem.d**2)).sum()))
                carried = np.concatenate([carried, bound * np.eye(problem.d)[None]])
        return np.where(np.isnan(result), np.inf, result)
