"""The Itô–Taylor expansion of one step of du = a dt + Σ bʲ dW_j, for polynomials a and b.

With h = ε², ΔW = εξ, H = εη and area = ε²α, the true step is c₁ε + c₂ε² + …, where

    c₁ = Σ bʲ ξ_j
    c₂ = a + Σ Lʲbᵏ [½ (ξ_j ξ_k − δ_jk) + α_jk]
    c₃ = Σ Lʲa (ξ_j/2 + η_j) + Σ L⁰bʲ (ξ_j/2 − η_j) + (1/6) Σ LⁱLʲbᵏ He_ijk(ξ)        if the noise commutes
    E c₃ = 0,   E c₄ = ½ L⁰a                                                         for any noise

Here Lʲ = bʲ·∇ and L⁰ = ∂_t + a·∇ + ½ Σ bʲbʲᵀ : ∇². Every such coefficient is derived as an exact polynomial in (t, u).
"""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from refsdae._types import Array
from refsdae.model.coefficients.polynomial import PolynomialField
from refsdae.model.expressions.polynomial import ZERO, Polynomial


def along(directions: Array, entries: Array) -> Array:
    """The derivative of each polynomial along each column of ``directions`` (r, k), on a new last axis."""
    result = np.full((entries.size, directions.shape[1]), ZERO, dtype=object)
    for row, entry in zip(result, entries.flat, strict=True):
        for variable in entry.variables - {0}:
            row += directions[variable - 1] * entry.derivative(variable)
    return result.reshape(*entries.shape, directions.shape[1])


def ito_correction(b: Array) -> Array:
    """½ Σ Lʲbʲ: what the Stratonovich equation's drift gains when it is written as Itô's."""
    return sum((along(b[:, [j]], b[:, j])[:, 0] for j in range(b.shape[1])), np.full(len(b), ZERO)) * 0.5


class Expansion:
    """The coefficients, as fields of (t, u). In ``Lb[i, k, j]``, row i of bᵏ is differentiated along bʲ."""

    def __init__(self, a: Array, b: Array) -> None:
        """``a`` (r,) is the Itô drift and ``b`` (r, m) the diffusion, as polynomials."""
        self._a, self._b = a, b
        self.a, self.b = PolynomialField(a), PolynomialField(b)

    @cached_property
    def Lb(self) -> PolynomialField:
        """Lʲbᵏ."""
        return PolynomialField(along(self._b, self._b))

    @cached_property
    def LLb(self) -> PolynomialField:
        """LⁱLʲbᵏ."""
        return PolynomialField(along(self._b, self.Lb.entries))

    @cached_property
    def La(self) -> PolynomialField:
        """Lʲa, (r, m)."""
        return PolynomialField(along(self._b, self._a))

    @cached_property
    def L0a(self) -> PolynomialField:
        """The three parts of L⁰a, (3, r)."""
        return self._generator(self._a, self.La.entries)

    @cached_property
    def L0b(self) -> PolynomialField:
        """The three parts of L⁰bʲ, (3, r, m)."""
        return self._generator(self._b, self.Lb.entries)

    def _generator(self, entries: Array, along_b: Array) -> PolynomialField:
        """∂_t, a·∇ and ½ Σ bʲbʲᵀ : ∇². The last is ½ Σ LʲLʲ, less the derivative along ½ Σ Lʲbʲ."""
        in_time = np.vectorize(lambda entry: Polynomial.derivative(entry, 0), otypes=[object])(entries)
        twice = sum(along(self._b[:, [j]], along_b[..., j])[..., 0] for j in range(self._b.shape[1]))
        curvature = twice * 0.5 - along(ito_correction(self._b)[:, None], entries)[..., 0]
        return PolynomialField(np.array([in_time, along(self._a[:, None], entries)[..., 0], curvature]))

    def at(self, t: Array, u: Array) -> "TrueSteps":
        """At the times t (n,) and the states u (n, r)."""
        return TrueSteps(lambda name: getattr(self, name).many(t, u))

    @cached_property
    def commutes(self) -> bool:
        """Whether Lʲbᵏ = Lᵏbʲ exactly, everywhere."""
        return bool(np.all(self.Lb.entries == self.Lb.entries.swapaxes(1, 2)))


_PARTS = ("time", "drift", "curvature")


class TrueSteps:
    """The expansion at n points. ``evaluate`` gives a field of ``Expansion`` there, by its name."""

    def __init__(self, evaluate: Callable[[str], Array]) -> None:
        self._evaluate = cache(evaluate)

    def __getitem__(self, name: str) -> Array:
        """The values of one field, with a first axis for the points."""
        return self._evaluate(name)

    def terms(self, power: int, xi: Array, eta: Array, alpha: Array) -> dict[str, Array]:
        """The terms of c₁, c₂ or c₃ by name, each (n, r), for each point's own noise."""
        if power == 1:
            return {"noise": np.einsum("nij,nj->ni", self["b"], xi)}
        if power == 2:
            pairs = xi[:, :, None] * xi[:, None, :] * (1 - np.eye(xi.shape[1]))
            return {
                "drift": self["a"],
                "square": np.einsum("nijj,nj->ni", self["Lb"], xi**2 - 1) / 2,
                "cross": np.einsum("nikj,njk->ni", self["Lb"], pairs) / 2,
                "area": np.einsum("nikj,njk->ni", self["Lb"], alpha),
            }
        LLb = self["LLb"]
        cubes = np.einsum("nijkl,nl->nijk", LLb, xi)
        triple = np.einsum("nijk,nj,nk->ni", cubes, xi, xi) - 3 * np.einsum("nijj->ni", cubes)
        terms = {"triple": triple / 6}
        for name, noise, sign in (("dW", xi / 2, 1), ("H", eta, -1)):
            terms[f"La {name}"] = np.einsum("nij,nj->ni", self["La"], noise)
            parts = np.einsum("npij,nj->pni", self["L0b"], sign * noise)
            terms |= {f"L0b {part} {name}": value for part, value in zip(_PARTS, parts, strict=True)}
        return terms

    def moment_terms(self, degree: int, power: int, directions: Array) -> dict[str, Array]:
        """The terms at ε^power of E[(w·Δu)^degree] by name, each (n, k), for the k rows w of ``directions``.

        They follow from E φ(u + Δu) = φ + h L⁰φ + ½h² L⁰L⁰φ + O(h³), with φ a power of w·Δu.
        """

        def projected(name: str, axis: int = 1) -> Array:
            return np.moveaxis(np.tensordot(directions, self[name], (1, axis)), 0, axis)

        if power not in (2, 4) or degree > power:
            return {}
        if degree == 1:
            if power == 2:
                return {"drift": projected("a")}
            return {f"L0a {part}": projected("L0a", 2)[:, k] / 2 for k, part in enumerate(_PARTS)}
        a, b = projected("a"), projected("b")
        variance = (b**2).sum(axis=2)
        if degree == power:
            return {"variance": variance} if power == 2 else {"kurtosis": 3 * variance**2}
        Lb = projected("Lb")
        if degree == 3:
            return {"drift variance": 3 * a * variance, "skew": 3 * np.einsum("nwk,nwkj,nwj->nw", b, Lb, b)}
        turning = Lb - Lb.swapaxes(2, 3)
        area = (turning**2).sum(axis=(2, 3)) / 8
        return {
            "drift squared": a**2,
            "b La": (b * projected("La")).sum(axis=2),
            "square variance": (Lb**2).sum(axis=(2, 3)) / 2 - area,
            "area variance": area,
        } | {f"b L0b {part}": (b * projected("L0b", 2)[:, k]).sum(axis=2) for k, part in enumerate(_PARTS)}
