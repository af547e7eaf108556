"""From the noises that equations name, and their correlations, to the independent columns of g."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction

from refsdae.errors import ProblemFileError
from refsdae.model.expressions.equation import NOISE, Correlation, Terms
from refsdae.model.expressions.linear import product, total
from refsdae.model.expressions.tree import Node, apply, number

MAX_NOISES = 1000
_ROUNDING = Fraction(1, 10**14)
"""A pivot this near 0 is 0: a correlation such as sqrt(1/2) is known only to float64."""


def noise_names(rows: Sequence[Terms]) -> list[str]:
    """The name of each column of g. Among dW1, dW2, …, dW3 is the third whether or not dW2 appears.

    Other names stand in the order of their first appearance.
    """
    names = list(dict.fromkeys(name for row in rows for name in row.noise)) or ["dW"]
    for bare in ("dW", "dB", "dZ"):
        if bare in names and (other := next((name for name in names if name[:2] == bare != name), None)):
            raise ProblemFileError(
                f"the equations have both {bare} and {other}. Number them all: the same number where the noise is "
                "the same, and different ones where it is independent."
            )
    is_numbered = all(re.fullmatch(r"dW[1-9][0-9]{0,5}", name) for name in names)
    if (m := max(int(name[2:]) for name in names) if is_numbered else len(names)) > MAX_NOISES:
        raise ProblemFileError(f"{m:,} noises are above the limit of {MAX_NOISES:,}. Number them from dW1.")
    return [f"dW{k + 1}" for k in range(m)] if is_numbered else names


def swallowed_noises(rows: Sequence[Terms], variables: Sequence[str]) -> list[str]:
    """A warning for each variable, such as W, whose differential may have been meant as a noise somewhere."""
    counts = Counter(word for row in rows for word in row.written)
    free = next(
        name for k in range(1, len(counts) + 2) if (name := f"dW{k}") not in counts and name[1:] not in variables
    )
    return [
        f"{word} appears {count} times, and is read each time as the change of the variable {word[1:]}, not as noise. "
        f"Where noise is meant, write {free} instead. If none is, rename {word[1:]} to silence this."
        for word, count in counts.items()
        if count > 1 and NOISE.fullmatch(word) and word[1:] in variables
    ]


def mixing(
    names: list[str], correlations: Sequence[Correlation], value_of: Callable[[Node], Fraction]
) -> list[dict[int, Node]]:
    """The rows of L, lower triangular, for which L Lᵀ is the correlation matrix. The named noises are L dW."""
    C: list[dict[int, Fraction]] = [{k: Fraction(1)} for k in range(len(names))]
    for one in correlations:
        value, pair = value_of(one.value), f"{one.first}*{one.second}"
        if unknown := [name for name in (one.first, one.second) if name not in names]:
            raise ProblemFileError(f"{pair} is given, but no equation has {unknown[0]}. They have {', '.join(names)}.")
        j, k = sorted(map(names.index, (one.first, one.second)))
        if C[k].setdefault(j, value) != value:
            raise ProblemFileError(f"{pair} is {float(C[k][j]):g} dt, and cannot also be {float(value):g} dt.")
        if abs(value) > 1:
            raise ProblemFileError(f"{pair} is {float(value):g} dt. A correlation lies between -1 and 1.")
    # C = U D Uᵀ in exact arithmetic, with a unit diagonal in U. Then L = U √D.
    U, D = list[dict[int, Fraction]](), list[Fraction]()
    for k, row in enumerate(C):
        U.append({})
        for j in range(min(row), k + 1):
            rest = row.get(j, 0) - sum(U[k][i] * U[j].get(i, 0) * D[i] for i in U[k])
            if rest < -_ROUNDING if j == k else not D[j] and rest**2 > _ROUNDING:
                raise ProblemFileError(
                    f"no noises can have these correlations: the matrix of {', '.join(names[: k + 1]):.200} is not "
                    "positive semidefinite. Check their signs. A pair that is not given counts as uncorrelated."
                )
            if j == k:
                U[k][k] = Fraction(1)
                D.append(Fraction(rest if rest > _ROUNDING else 0))
            elif D[j]:
                U[k][j] = rest / D[j]
    roots = [number(pivot) if pivot in (0, 1) else apply("sqrt", number(pivot)) for pivot in D]
    return [{j: product(number(entry), roots[j]) for j, entry in row.items()} for row in U]


def columns(noise: dict[str, Node], names: list[str], L: list[dict[int, Node]], zero: Node) -> list[Node]:
    """One row of g, from the factors of the named noises."""
    terms: dict[int, list[Node]] = {}
    for name, factor in noise.items():
        for j, entry in L[names.index(name)].items():
            terms.setdefault(j, []).append(product(entry, factor))
    return [total(*terms[j]) if j in terms else zero for j in range(len(names))]
