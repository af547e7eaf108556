"""The catalogue of wrong solvers. It measures the laws' power, and lets a diagnosis name a mistake."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from refsdae._types import Array
from refsdae.checking.oracle.recipe import Fault, RecipeStep, Rule

FAULTS: dict[str, Fault] = {}


def _against(instead: str, *, remembers: bool = False) -> Callable[..., None]:
    """A way to add faults that all replace the formula ``instead``."""

    def add(id: str, title: str, computes: str, *, has_threshold: bool = False, **rules: Rule) -> None:
        FAULTS[id] = Fault(id, title, computes, instead, rules, has_threshold, remembers)

    return add


def _single(value: Any) -> Any:
    return np.float32(value).astype(float)


def _ito_correction(s: RecipeStep) -> Array:
    """½ Σ_k (∂g_k) (I − G⁻¹RB) A⁻ g_k: what separates the Stratonovich drift from Itô's."""
    A_minus = np.linalg.pinv(s.A, rcond=1e-12)
    R = np.eye(s.problem.d) - s.A @ A_minus
    du = A_minus @ s.g
    dx = du - np.linalg.solve(s.A + R @ s.B, R @ s.B @ du)
    return np.einsum("ikj,jk->i", s.problem.g.jacobian(s.t, s.x[None])[0], dx) / 2


def _leftover_time(s: RecipeStep) -> float:
    """The end time of the previous call."""
    if s.n == 0:
        s.memory["start"], s.memory["end"] = s.memory.get("end", 0.0), s.problem.T
    return s.memory["start"]


def _gauss_seidel(s: RecipeStep) -> Array:
    """A x written over x, row by row."""
    x = s.x.copy()
    for i, row in enumerate(s.A):
        x[i] = row @ x
    return x


def _no_pivoting(s: RecipeStep) -> Array:
    M = np.column_stack([s.S, s.b])
    for k in range(len(M)):
        M[k] /= M[k, k]
        M -= np.outer(M[:, k] - (np.arange(len(M)) == k), M[k])
    return M[:, -1]


# fmt: off
fault = _against("F = f / (1 + h‖f‖₂)")
fault("taming-by-component", "taming by component, not by the vector norm", "F_i = f_i / (1 + h|f_i|)",
      norm=lambda s: np.abs(s.f))
fault("untamed", "no taming", "F = f", F=lambda s: s.f)
fault("taming-max-norm", "taming by the max norm", "F = f / (1 + h‖f‖∞)", norm=lambda s: np.abs(s.f).max())
fault("taming-1-norm", "taming by the 1-norm", "F = f / (1 + h‖f‖₁)", norm=lambda s: np.abs(s.f).sum())
fault("taming-squared-norm", "taming by the squared norm", "F = f / (1 + h‖f‖²)", norm=lambda s: s.f @ s.f)
fault("taming-rms-norm", "taming by the RMS norm", "F = f / (1 + h‖f‖/√d)",
      norm=lambda s: s.right("norm") / math.sqrt(len(s.f)))
fault("taming-without-h", "taming without the factor h", "F = f / (1 + ‖f‖)", F=lambda s: s.f / (1 + s.norm))
fault("taming-sqrt-h", "taming with √h for h", "F = f / (1 + √h‖f‖)", F=lambda s: s.f / (1 + s.h**0.5 * s.norm))
fault("taming-by-max", "taming by max(1, ·), not by 1 + ·", "F = f / max(1, h‖f‖)",
      F=lambda s: s.f / max(1, s.h * s.norm))
fault("taming-by-state", "taming by the norm of the state", "F = f / (1 + h‖x‖)", norm=lambda s: np.linalg.norm(s.x))
fault("taming-whole-drift", "taming by the norm of Bx + f", "F = f / (1 + h‖Bx + f‖)",
      norm=lambda s: np.linalg.norm(s.B @ s.x + s.f))
fault("taming-differential-norm", "taming by the norm of the differential rows alone", "F = f / (1 + h‖(I − R)f‖)",
      norm=lambda s: np.linalg.norm(s.A @ np.linalg.pinv(s.A, rcond=1e-12) @ s.f))
fault("taming-threshold", "taming skipped below a threshold", "F = f when h‖f‖ < 1e-6",
      has_threshold=True, F=lambda s: s.f if s.h * s.norm < 1e-6 else s.right("F"))
fault("taming-regularised", "a small constant added to the taming norm", "F = f / (1 + h(‖f‖ + 1e-10))",
      norm=lambda s: s.right("norm") + 1e-10)
fault("taming-norm-capped", "the taming norm is capped", "F = f / (1 + h·min(‖f‖, 1e12))",
      has_threshold=True, norm=lambda s: min(s.right("norm"), 1e12))
fault("taming-first-components", "the taming norm covers only four components", "F = f / (1 + h‖f[:4]‖)",
      norm=lambda s: np.linalg.norm(s.f[:4]))
fault("taming-stale-norm", "taming by the previous step's norm", "F = f_n / (1 + h‖f_{n−1}‖)",
      norm=lambda s: np.linalg.norm(s.problem.f(max(s.n - 1, 0) * s.h, s.previous)))

fault = _against("b = A x + hF + g ΔW")
fault("drift-dropped", "the drift f is dropped", "b = A x + g ΔW", drift=lambda s: 0 * s.x)
fault("drift-sign", "the drift has the wrong sign", "b = A x − hF + g ΔW", drift=lambda s: -s.h * s.F)
fault("drift-without-h", "the drift lacks its factor h", "b = A x + F + g ΔW", drift=lambda s: s.F)
fault("drift-clamped", "the drift is clamped", "f is clipped to ±1e8 before taming",
      has_threshold=True, f=lambda s: np.clip(s.right("f"), -1e8, 1e8))
fault("noise-dropped", "the noise term is dropped", "b = A x + hF", noise=lambda s: 0 * s.x)
fault("noise-sign", "the noise has the wrong sign", "b = A x + hF − g ΔW", noise=lambda s: -s.g @ s.dW)
fault("noise-extra-sqrt-h", "an extra √h on the noise", "b = A x + hF + √h g ΔW", dW=lambda s: s.right("dW") * s.h**0.5)
fault("noise-missing-sqrt-h", "a missing √h on the noise", "b = A x + hF + g ΔW/√h",
      dW=lambda s: s.right("dW") / s.h**0.5)
fault("noise-too-strong", "the noise is 5% too strong", "b = A x + hF + 1.05 g ΔW", dW=lambda s: 1.05 * s.right("dW"))
fault("noise-tamed", "the noise is tamed too", "b = A x + hF + g ΔW / (1 + h‖f‖)",
      dW=lambda s: s.right("dW") / (1 + s.h * s.norm))
fault("noise-times-A", "the noise is multiplied by A", "b = A x + hF + A g ΔW", noise=lambda s: s.A @ s.g @ s.dW)
fault("noise-transposed", "a square g is transposed", "b = A x + hF + gᵀ ΔW",
      noise=lambda s: (s.g.T if s.problem.m == s.problem.d else s.g) @ s.dW)
fault("noise-wrong-axis", "non-square noise is indexed on the wrong axis", "g is read in column-major order when m ≠ d",
      g=lambda s: s.right("g").reshape(s.problem.m, -1).T if s.problem.m != s.problem.d else s.right("g"))
fault("noise-first-d-columns", "the loop over the noise runs to d, not m", "b = A x + hF + g[:, :d] ΔW[:d]",
      noise=lambda s: s.g[:, : s.problem.d] @ s.dW[: s.problem.d])
fault("noise-one-motion", "one Brownian motion drives every column", "b = A x + hF + Σ_k g_k ΔW_1",
      noise=lambda s: s.g.sum(axis=1) * s.dW[0])
fault("noise-clipped", "the increments are clipped", "ΔW is clipped to ±6√h",
      has_threshold=True, dW=lambda s: np.clip(s.right("dW"), -6 * s.h**0.5, 6 * s.h**0.5))
fault("noise-threshold", "tiny increments are skipped", "ΔW = 0 where |ΔW| < 1e-9",
      has_threshold=True, dW=lambda s: s.right("dW") * (np.abs(s.right("dW")) >= 1e-9))
fault("noise-previous-increment", "the increment's index is off by one", "ΔW_{n−1} for ΔW_n",
      dW=lambda s: s.increments[s.n - 1])
fault("noise-cumulative", "W is used for its increment", "W(t_{n+1}) for ΔW_n",
      dW=lambda s: s.increments[: s.n + 1].sum(axis=0))
fault("stratonovich", "Stratonovich where Itô was meant", "b = A x + hF + g ΔW + ½h g′g",
      drift=lambda s: s.h * (s.F + _ito_correction(s)))
fault("mass-dropped-on-right", "A is missing from the right-hand side", "b = x + hF + g ΔW", mass=lambda s: s.x)
fault("buffer-overwritten", "a buffer is read after it was overwritten", "A x is written over x, row by row",
      mass=_gauss_seidel)
fault("diffusion-after-drift", "g is read from a state that the drift has overwritten", "g(t_n, x + hF) for g(t_n, x)",
      g=lambda s: s.problem.g(s.t, s.x + s.drift))

fault = _against("(A − hB) x′ = A x + hF + g ΔW")
fault("mass-ignored", "the mass matrix A is ignored", "(I − hB) x′ = x + hF + g ΔW", A=lambda s: np.eye(s.problem.d))
fault("mass-diagonal", "only the diagonal of A is used", "diag(A) for A", A=lambda s: np.diag(np.diag(s.right("A"))))
fault("A-transposed", "A is transposed", "Aᵀ for A", A=lambda s: s.right("A").T)
fault("B-transposed", "B is transposed", "Bᵀ for B", B=lambda s: s.right("B").T)
fault("solve-transposed", "the transposed system is solved", "(A − hB)ᵀ x′ = A x + hF + g ΔW",
      S=lambda s: s.right("S").T)
fault("B-sign", "B has the wrong sign", "(A + hB) x′ = A x + hF + g ΔW", B=lambda s: -s.right("B"))
fault("B-without-h", "B lacks its factor h", "(A − B) x′ = A x + hF + g ΔW", S=lambda s: s.A - s.B)
fault("B-twice", "B x is counted on both sides", "(A − hB) x′ = (A + hB) x + hF + g ΔW",
      mass=lambda s: (s.A + s.h * s.B) @ s.x)
fault("trapezoidal", "the trapezoidal rule for the linear part", "(A − hB/2) x′ = (A + hB/2) x + hF + g ΔW",
      S=lambda s: s.A - s.h * s.B / 2, mass=lambda s: (s.A + s.h * s.B / 2) @ s.x)
fault("d-of-AX", "d(AX) where A dX was meant", "(A(t_{n+1}) − hB) x′ = A(t_n) x + hF + g ΔW",
      S=lambda s: s.problem.A(s.t + s.h) - s.h * s.B)
fault("solve-regularised", "the matrix is regularised", "(A − hB + 1e-10 I) x′ = A x + hF + g ΔW",
      S=lambda s: s.right("S") + 1e-10 * np.eye(s.problem.d))
fault("solve-truncated", "small singular values are cut off", "x′ = pinv(A − hB, rcond=1e-6) b",
      has_threshold=True, solution=lambda s: np.linalg.pinv(s.S, rcond=1e-6) @ s.b)
fault("solve-no-pivoting", "elimination without pivoting", "Gauss–Jordan on the diagonal as it comes",
      solution=_no_pivoting)
fault("small-entries-dropped", "small entries of A count as zero", "A_ij = 0 where |A_ij| < 1e-8",
      has_threshold=True, A=lambda s: s.right("A") * (np.abs(s.right("A")) >= 1e-8))
fault("state-clamped", "the state is clamped", "x′ is clipped to ±1e10",
      has_threshold=True, result=lambda s: np.clip(s.solution, -1e10, 1e10))
fault("state-flushed", "tiny states are set to zero", "x′_i = 0 where |x′_i| < 1e-14",
      has_threshold=True, result=lambda s: s.solution * (np.abs(s.solution) >= 1e-14))
fault("integer-start", "an integer start truncates the path", "x′ = trunc(x′) when x0 holds whole numbers",
      result=lambda s: s.solution if np.any(s.problem.x0 % 1) else np.trunc(s.solution))
fault("one-dimension", "a special case for d = 7 is wrong", "the last component of b loses its drift when d = 7",
      drift=lambda s: s.h * s.F * (np.arange(s.problem.d) != 6 if s.problem.d == 7 else 1))

fault = _against("every coefficient at t_n = n h")
fault("all-at-next-time", "all coefficients are taken at t_{n+1}", "t = (n + 1) h", t=lambda s: (s.n + 1) * s.h)
fault("pencil-at-next-time", "A and B are taken at t_{n+1}", "A(t_{n+1}), B(t_{n+1})",
      A=lambda s: s.problem.A(s.t + s.h), B=lambda s: s.problem.B(s.t + s.h))
fault("A-at-next-time", "A is taken at t_{n+1}", "A(t_{n+1})", A=lambda s: s.problem.A(s.t + s.h))
fault("B-at-next-time", "B is taken at t_{n+1}", "B(t_{n+1})", B=lambda s: s.problem.B(s.t + s.h))
fault("f-at-next-time", "f is taken at t_{n+1}", "f(t_{n+1}, x)", f=lambda s: s.problem.f(s.t + s.h, s.x))
fault("g-at-next-time", "g is taken at t_{n+1}", "g(t_{n+1}, x)", g=lambda s: s.problem.g(s.t + s.h, s.x))
fault("f-at-midpoint", "f is taken at the midpoint in time", "f(t_n + h/2, x)",
      f=lambda s: s.problem.f(s.t + s.h / 2, s.x))
fault("time-frozen", "time never advances", "t = 0", t=lambda s: 0.0)
fault("time-is-index", "the step's index is used as the time", "t = n", t=lambda s: float(s.n))
fault("A-frozen", "a time-dependent A is never updated", "A(0)", A=lambda s: s.problem.A(0.0))
fault("B-frozen", "a time-dependent B is never updated", "B(0)", B=lambda s: s.problem.B(0.0))
fault("pencil-frozen", "A and B are never updated", "A(0), B(0)",
      A=lambda s: s.problem.A(0.0), B=lambda s: s.problem.B(0.0))
fault("stale-matrix", "a stale matrix in the linear solve", "A(0) − hB(0) on the left at every step",
      S=lambda s: s.problem.A(0.0) - s.h * s.problem.B(0.0))
fault("stale-matrix-every-16", "the factorisation is renewed only every 16 steps", "A − hB from t_k, k = 16⌊n/16⌋",
      S=lambda s: s.problem.A(s.n // 16 * 16 * s.h) - s.h * s.problem.B(s.n // 16 * 16 * s.h))
fault("g-frozen", "g is evaluated once, as if the noise were additive", "g(0, x0)",
      g=lambda s: s.problem.g(0.0, s.problem.x0))

fault = _against("N steps of h = T/N")
fault("T-ignored", "T is assumed to be 1", "h = 1/N", h=lambda s: 1 / s.N)
fault("h-from-points", "h counts the points, not the steps", "h = T/(N + 1)", h=lambda s: s.problem.T / (s.N + 1))
fault("h-floored", "h has a floor", "h = max(T/N, 1e-6)",
      has_threshold=True, h=lambda s: max(s.right("h"), 1e-6))
fault("step-added", "rounding in T/h adds a step", "h = T/⌈T/h⌉",
      h=lambda s: s.problem.T / math.ceil(s.problem.T / s.right("h")))
fault("step-lost", "rounding in T/h loses a step", "int(T/h) steps, and zeros after them",
      result=lambda s: s.solution if s.n < int(s.problem.T / s.h) else 0 * s.x)
fault("last-step-skipped", "the loop stops one step early", "X_N = 0",
      result=lambda s: s.solution if s.n < s.N - 1 else 0 * s.x)
fault("last-state-repeated", "the last step is not taken", "X_N = X_{N−1}",
      result=lambda s: s.solution if s.n < s.N - 1 else s.x)
fault("one-step-count", "a special case for N = 100 is wrong", "the last increment is dropped when N = 100",
      dW=lambda s: s.right("dW") * (s.N != 100 or s.n != 99))
fault("index-wraps", "the increment's index wraps at 256", "ΔW_{n mod 256}", dW=lambda s: s.increments[s.n % 256])

fault = _against("float64 throughout")
fault("state-in-float32", "the path is stored in float32", "x′ is rounded to float32",
      result=lambda s: _single(s.solution))
fault("h-in-float32", "h is rounded to float32", "float32(T/N)", h=lambda s: _single(s.right("h")))
fault("t-in-float32", "t is rounded to float32", "float32(n h)", t=lambda s: _single(s.right("t")))
fault("A-in-float32", "A is rounded to float32", "float32(A)", A=lambda s: _single(s.right("A")))
fault("norm-in-float32", "the taming norm is rounded to float32", "float32(‖f‖)",
      norm=lambda s: _single(s.right("norm")))
fault("increments-in-float32", "the increments are rounded to float32", "float32(ΔW)",
      dW=lambda s: _single(s.right("dW")))

fault = _against("a result that depends on this call's arguments alone", remembers=True)
fault("cache-by-size", "state carried between calls: a constant pencil's matrix is cached by (d, h)",
      "the first A − hB seen with this d and h",
      S=lambda s: s.right("S") if s.problem.A.varies or s.problem.B.varies
      else s.memory.setdefault((s.problem.d, s.h), s.right("S")))
fault("cache-h-by-steps", "state carried between calls: h is cached by N", "the first h seen with this N",
      h=lambda s: s.memory.setdefault(s.N, s.right("h")))
fault("clock-not-reset", "state carried between calls: the clock is not reset", "t starts at the previous call's T",
      t=lambda s: s.n * s.h + _leftover_time(s))
# fmt: on

LIMIT_EQUATION_FAULTS = (
    "stratonovich",
    "d-of-AX",
    "noise-times-A",
    "noise-dropped",
    "noise-sign",
    "noise-missing-sqrt-h",
    "noise-one-motion",
    "mass-ignored",
    "A-frozen",
    "time-frozen",
    "drift-dropped",
    "drift-sign",
    "B-transposed",
    "T-ignored",
)
"""The faults with which a solver still converges, but to the solution of another equation."""
