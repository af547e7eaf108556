"""Which cases the oracle law runs. Chance alone would leave corners to luck, so the plan sweeps them.

Each entry fixes some choices of ``one_step_case`` and leaves the rest to the seed.
"""

from collections.abc import Mapping
from itertools import product
from typing import Any

from refsdae.checking.problems.disguise import CONSTRAINTS, VARIATIONS
from refsdae.checking.problems.one_step_cases import NUDGES
from refsdae.checking.problems.parts import CLOCKS, FAR_STEP_SIZES, SCALES, SMALL_ENTRIES, STEP_SIZES

_ROUND_COUNTS = (150, 200, 250, 255, 256, 257, 300, 500, 512, 1000, 1025, 2050, 4100, 10_001)

UNIT_SCALE: dict[str, Any] = {name: 0 for name in SCALES if name not in ("dW.scale", "dW.spike")} | {
    "hB near A": False,
    "hf near Ax": False,
    "g dW near Ax": False,
    "grid by h": False,
    "growth": 0,
    "nudge": 0,
    "symmetric": False,
    "x0.zero": False,
}
"""Nothing is stretched, so the bound is tight."""


def full(k: int, d: int, changes: Mapping[str, Any] | None = None, *, at_once: bool = False) -> dict[str, Any]:
    """The k-th of a series of unit-scale cases in which every term is present, but for the ``changes``.

    With ``at_once``, f and g have a constant term, so that an extreme shows from the first step on.
    """
    changes = changes or {}
    rank = changes.get("rank", d if d == 1 or k % 5 == 4 else d - 1)
    variations = VARIATIONS[: 3 if 0 < rank < d else 2 if rank else 1]
    case = UNIT_SCALE | {"d": d, "rank": rank, "long": False, "clock": "linear", "dW": "brownian", "x0.0": 1.25}
    case |= {"variation": variations[k // 2 % len(variations)] if k % 2 else "constant"}
    case |= {"drift": True, "linear": True, "noise": "multiplicative"} | dict(changes)
    if case["drift"]:
        # A case of rank 0 has a drift only in its constraint.
        constraint = "linear" if rank == d else CONSTRAINTS[(k + k // 3) % 3] if rank else "lagged"
        case = _drift_terms(k, {"constraint": constraint} | case, at_once)
    if case["noise"] != "none" and rank:
        terms = {"g.0.0.terms": 2, "g.0.0.0.degree": 1, "g.0.0.1.degree": 0, "g.0.0.1.timed": not at_once}
        case = {"time in g": True} | terms | case
    return case


def _drift_terms(k: int, case: dict[str, Any], at_once: bool) -> dict[str, Any]:
    """The case, with two terms in each row of f that its constraint allows."""
    highest = 3 if -120 < case["state"] < 200 else 1  # Beyond these, a higher power could overflow.
    terms: dict[str, Any] = {"time in f": True}
    for i in range(case["rank"] if case["constraint"] == "linear" else case["d"]):
        terms[f"f.{i}.terms"] = 2
        if case.get(f"f.{i}.terms") != 0:
            is_output = i >= case["rank"] and case["constraint"] == "output"
            terms[f"f.{i}.0.degree"] = min(1 + k % 3, 2 if is_output else 3, highest)
    if (terms | case)["f.0.terms"] > 1:
        terms |= {"f.0.1.timed": False, "f.0.1.degree": 0} if at_once else {"f.0.1.timed": True}
    return terms | case


def extremes() -> list[dict[str, Any]]:
    """One extreme at a time, with the rest arranged so that the stretched term still shows in the result."""
    found: list[dict[str, Any]] = []
    for bits in SCALES["state"]:
        found += [{"state": bits, "units follow the state": follow} for follow in (False, True)]
    for bits in SCALES["drift scale"]:
        # A weak drift shows only from a start of 0, where nothing else moves the path.
        alone = {"x0.zero": True, "noise": "none", "f.0.0.degree": 0, "f.0.terms": 1} if bits < 0 else {}
        found += [{"drift scale": bits, "constraint": "linear"} | more for more in ({}, alone)]
    found += [{"dW": "scaled", "dW.scale": bits, "g dW near Ax": True} for bits in SCALES["dW.scale"]]
    found += [{"dW": "spikes", "dW.spike": bits} for bits in SCALES["dW.spike"]]
    found += [
        {name: bits} for name in ("units", "one equation's units", "stiffness", "noise scale") for bits in SCALES[name]
    ]
    found += [{"dW": "zeros", "N": 4}, {"x0.zero": True}, {"growth": 0.25}, {"growth": 4}, {"rank": 0}]
    timed = {"T": 1.0, "N": 4, "time in B": "drift"}
    found += [{"clock": clock, "variation": kind} | timed for clock in list(CLOCKS)[1:] for kind in VARIATIONS[:2]]
    canonical = {"E.operations": 0, "F.operations": 0, "variation": "constant", "grit": 0}
    nudged = {name: value for name, value in canonical.items() if name != "grit"}  # A nudge takes its place.
    symmetric = {"symmetric": True, "F.operations": 1, "F.0.kind": "shear", "linear": False, "time in B": "nowhere"}
    found += [{"rank": 2} | canonical] + [{"rank": rank} | canonical | symmetric for rank in (1, 2)]
    for nudge in NUDGES[1:]:
        found += [{"nudge": nudge, "nudge.shears": shears, "rank": 2} | nudged for shears in (False, True)]
        found += [{"nudge": nudge, "nudge.shears": True, "rank": rank} | nudged | symmetric for rank in (1, 2)]
    # A − hB as ill-conditioned as the bound allows, where a cut-off of small singular values shows.
    lopsided = {"grid by h": True, "h": 1e-8, "rank": 1, "constraint": "linear", "C.0.0": 1, "m": 1, "N": 1}
    found += [{"stiffness": bits} | lopsided | canonical for bits in (-4, -10, -16)]
    for h in STEP_SIZES:
        grid = {"grid by h": True, "h": h}
        found += [grid | canonical, grid | {"hf near Ax": True, "g dW near Ax": True}]
    # For a singular A, cond(A − hB) grows like 1/h. So the tiny steps take a regular A.
    for h in FAR_STEP_SIZES:
        far = {"grid by h": True, "h": h, "rank": 1 if h > 1 else 2, "time in B": "drift", "g dW near Ax": True}
        found += [far | canonical | {"hf near Ax": near} for near in (False, True)]
    # A path that rests until its last step, and increments that sum to zero.
    resting = {"dW": "late", "drift": False, "time in B": "nowhere"}
    found += [resting | {"N": N} | rest for N in (4, 40) for rest in ({"x0.zero": True}, {"linear": False})]
    found += [{"dW": "integers", "m": 2, "dW.0.0": 1, "dW.0.1": -1, "dW.1.0": -1, "dW.1.1": 1}]
    # With A = I and nothing to couple the variables, a small one stays small.
    apart = {"rank": 2, "linear": False, "noise": "none", "f.1.terms": 0} | canonical
    found += [{"x0.1": entry} | apart for entry in SMALL_ENTRIES]
    return found


def shapes() -> list[dict[str, Any]]:
    """Every d with every m and with every rank. Where m = d so is N, so that a transposed array has the same shape."""
    found = []
    for k, (m, d) in enumerate(product(range(1, 10), range(1, 9))):
        last_column = {f"g.0.{m - 1}": True, f"g.0.{m - 1}.terms": 2} if m > 1 else {}
        found.append(full(k + m, d) | {"m": m, "N": d if m == d else 2} | last_column)
    return found + [full(rank + d, d, {"rank": rank, "N": 2}) for d in range(1, 9) for rank in range(d + 1)]


def bands(d: int = 6) -> list[dict[str, Any]]:
    """A − hB tridiagonal, as on a grid in space, and tridiagonal but for one corner or both."""
    chain = full(4, d) | {f"J.{i}.{j}": int(j == i + 1) for i, j in product(range(d), repeat=2)}
    chain |= {"E.operations": 0, "F.operations": 0, "N": 2}
    corner = {"E.operations": 1, "E.0.kind": "shear"}
    changes: list[dict[str, Any]] = [{}, {f"J.0.{d - 1}": -1}]
    changes += [corner | {"E.0.i": 0, "E.0.j": d - 2}, corner | {"E.0.i": d - 1, "E.0.j": 0}]
    return [chain | change for change in changes]


def oracle_plan(effort: float) -> list[dict[str, Any]]:
    """Small cases first, so that the first failure is small. Then every dimension, extreme and step count."""

    def count(usual: int) -> range:
        return range(round(usual * effort))

    plan = [full(k, 1 + k % 2) | {"N": 1 + k // 2 % 2} for k in count(12)]
    plan += [{"d": 1 + k % 3, "N": 1 + k % 2} for k in count(36)]
    plan += (shapes() + bands()) * round(effort) if effort >= 1 else shapes()[::7]
    for repeat in range(max(1, round(effort))):
        plan += [full(k + repeat, 2, {"N": 2} | extreme, at_once=True) for k, extreme in enumerate(extremes())]
    plan += [{"d": 1 + k % 8, "long": False} for k in count(80)]
    plan += [{"N": 5 + k % 40} for k in count(24)]
    # On [0, 1], the counts for which T/h rounds away from N are known ones, such as 49 and 93.
    counts = range(5, min(400, len(count(128))) + 1)
    for k, N in enumerate(counts):
        d = 1 + k // 3 % 8 if k % 3 == 0 else 1 + k % 4  # Every third case goes up to 8 variables, and the rest to 4.
        plan.append(full(k, d) | {"N": N, "T": 1.0})
    # Long cases are few. They are mixed only lightly, which keeps the bound tight, and every other one varies in time.
    for k, N in enumerate(_ROUND_COUNTS[: len(count(13))]):
        timed = {"variation": "fixed-kernel", "time in B": "drift"}
        constant = {"variation": "constant", "time in B": "nowhere"}
        light = {"N": N, "T": 1.0, "E.operations": 1, "F.operations": 1}
        plan.append(full(k, 3 + k % 4, light | (constant if k % 2 else timed)))
    return plan
