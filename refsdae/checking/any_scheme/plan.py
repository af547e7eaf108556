"""Which cases the laws of order run. Each entry pins some choices of ``local_case``, and leaves the rest to the seed.

A pin is a switch, such as ``"noise": "additive"``, or an entry of a polynomial. ``generate.py`` names the entries so:

    "f.0.0": 1        row 0 of f has the constant term 1
    "f.0.1": -0.5     its term of degree 1 has the factor −0.5
    "f.0.1.0": 1      and the first factor of that term is variable number 1
    "f.0.t": 1        it has a term in t, with the factor 1
    "g.0.0": 1        likewise for g
"""

from collections.abc import Sequence
from typing import Any, TypeVar

from refsdae.checking.any_scheme.case import LONG_RUNS, STRETCHES
from refsdae.checking.any_scheme.generate import IN_F
from refsdae.checking.core.law import Pins

Value = TypeVar("Value")

_EVERY_TERM = dict.fromkeys(("drift", "linear", "time in f", "time in g", "g sees v", "the drift sees v"), True)
_ONLY_NOISE = {"drift": False, "linear": False}
_NO_TIME_IN_THE_PENCIL = {"time in B": False, "time in the constraint": False}

# The features of successive cases go through these cycles. Their lengths share no factor, so each meets every other.
_VARIATIONS = ("constant", "constant", "turning", "constant", "fixed-kernel")
_NOISES = ("parallel", "general", "separate", "additive", "linear", "parallel", "general")
_HAS_CONSTRAINT = (True, True, True, True, False, True, True, True, True, False, True)
_STARTS_AT_ZERO = (True, True, False, True, True, False, True, False, True, True, False, True, False)
_CONSTRAINTS = ("linear",) * 6 + ("output",) * 6 + ("lagged",) * 5


def _nth(k: int, cycle: Sequence[Value]) -> Value:
    return cycle[k % len(cycle)]


def _variation(k: int, d: int, rank: int) -> str:
    """A = 0 cannot vary, and only a singular A has a kernel that can turn."""
    wanted = _nth(k, _VARIATIONS)
    if not rank:
        return "constant"
    return "fixed-kernel" if wanted == "turning" and rank == d else wanted


def full(k: int, d: int, **changes: Any) -> Pins:
    """The k-th of a series of cases in d variables, in which every term is present, mixed only lightly."""
    rank = changes.get("rank", d - 1 if d > 1 and _nth(k, _HAS_CONSTRAINT) else d)
    case = {
        "d": d,
        "rank": rank,
        "noise": _nth(k, _NOISES),
        "dW": "mixed",
        "N": _nth(k // 3, (1, 2, 3)),
        "degree of f": _nth(k, (2, 3)),
        "degree of g": _nth(k, (3, 3, 2, 2)),
        "x0.zero": _nth(k, _STARTS_AT_ZERO),
        "E.operations": min(k % 4, 2 * d),
        "F.operations": min(k // 2 % 4, 2 * d),
        "variation": _variation(k, d, rank),
        "constraint": _nth(k, _CONSTRAINTS) if rank < d else "linear",
    }
    return _EVERY_TERM | case | changes


def _varying() -> list[Pins]:
    """Each way in which A may vary, from a start at which u and v are not 0: terms such as A′x vanish there."""
    start = {"x0.zero": False, "x0.0": 1, "C.0.0": 0, "constraint": "linear"}
    ways: list[Pins] = [
        {"variation": "turning"},
        {"variation": "fixed-kernel", "variation.moves the image": False},
        {"variation": "fixed-kernel", "variation.moves the image": True},
    ]
    return [full(3 * k, 2, rank=1, m=1, N=1) | start | way for k, way in enumerate(ways)]


def _small(count: int) -> list[Pins]:
    """Small cases come first, so that the first failure is small. The first ones hold one term each."""
    one_term = [
        full(0, 1, m=1, noise="none"),
        full(0, 1, m=1, noise="none", drift=False),
        full(0, 1, m=1, noise="parallel") | _ONLY_NOISE,
        full(0, 2, rank=2, m=2, noise="parallel") | _ONLY_NOISE,
        full(0, 2, rank=2, m=2, noise="general") | _ONLY_NOISE,
    ]
    every_term = [full(k, d=_nth(k, (1, 2, 3)), m=_nth(k // 2, (1, 2, 3))) for k in range(count)]
    return one_term + every_term + _varying()


def _stretched_case(k: int, stretch: str, bits: int) -> Pins:
    # A threshold on x, h or ΔW shows only where there is a drift and a noise to lose, also from a start of 0.
    constant_terms = {"noise": "parallel", "g.0.0": 1, "f.0.0": 1}
    d, rank, m = 2, 1, 1
    terms: Pins = {}
    if stretch == "state":
        terms = constant_terms | {"x0.0": 1, "x0.zero": False}
    elif stretch in ("time", "increments"):
        terms = constant_terms
        if stretch == "time" and abs(bits) > 12:  # So far a stretch needs A = I.
            rank = 2
    else:
        m = _nth(k, (2, 1, 1, 1))
        if stretch == "one equation":  # It needs another differential one beside it.
            d, rank = _nth(k, (2, 3)), 2
            terms = {"noise": "parallel", "g.0.0": 1, "g.1.0": -0.5}
    case = full(k, d, rank=rank, m=m, N=1, stretch=stretch, bits=bits, variation="constant")
    return case | {"x0.zero": _nth(k, (True, False))} | terms


def _stretched(stretches: list[str], *, is_full: bool, is_strong: bool = False) -> list[Pins]:
    """One stretch at a time. If the plan is not full, each comes once each way, at its middle scale."""
    plan = []
    scales = [(stretch, bits) for stretch in stretches for bits in STRETCHES[stretch]]
    for k, (stretch, bits) in enumerate(scales):
        same_way = [other for other in STRETCHES[stretch] if other * bits > 0]
        if not is_full and bits != same_way[(len(same_way) - 1) // 2]:
            continue
        case = _stretched_case(k, stretch, bits)
        if is_strong and stretch == "state" and abs(bits) >= 30:
            # A fault beyond a threshold on x is also there further out. So these add a second noise and a history.
            case |= {"m": 2, "N": 3}
        plan.append(case)
    return plan


def _moving(noise: str) -> Pins:
    """u moves, and f, g and v follow u, v and t, so that whatever is frozen shows. g stays clear of 0."""
    pins: Pins = {"x0.0": 0.5, "C.0.0": 0, "f.0.0": 1, "f.0.1": -0.5, "f.0.1.0": 1, "f.0.2": 0, "f.0.t": 1}
    pins |= {"time in the constraint": True, "J.0.0": 0, "J.0.1": 0}
    if noise == "parallel":
        pins |= {"g.0.0": 1, "g.0.t": 0.5, "g.0.t.degree": 0, "g.0.1": 0.5, "g.0.1.0": 1}
    elif noise == "additive":
        pins |= {"g.0.0.0": 1, "g.0.0.t": 0.5}
    return pins


def _late_case(k: int, noise: str, variation: str = "constant", *, is_linear: bool = False) -> Pins:
    """It is judged at the end of a run to T."""
    pins = full(k, 2, rank=1, m=1, noise=noise, variation=variation, late=True) | _moving(noise)
    pins |= {"degree of f": 2, "degree of g": 1, "x0.zero": False, "time in B": True}
    if noise != "none" or is_linear:  # No Brownian path can then blow it up.
        pins |= {"degree of f": 1, "constraint": "linear"}
        del pins["f.0.2"]
    if noise == "parallel" and k % 4 == 0:  # The slope of g depends on t.
        pins |= {"g.0.t.degree": 1, "g.0.t.0": 0}
    return pins


def _late(count: int) -> list[Pins]:
    plan = []
    for k in range(count):
        variation = _nth(k, ("constant", "constant", "fixed-kernel", "turning", "turning", "fixed-kernel"))
        case = _late_case(k, _nth(k, ("parallel", "none")), variation)
        if _nth(k, (False, False, True, True)):  # These end long after t = 1.
            case |= {"stretch": "time", "bits": 6}
        if variation == "fixed-kernel" and case["noise"] != "none":  # Otherwise A(0) would still give the right noise.
            case["variation.moves the image"] = False
        plan.append(case)
    return plan


def _late_and_far() -> list[Pins]:
    """Large states come twice: once with all of the drift in B, which the paper's scheme does not tame.

    Neither the drift nor the noise is 0 at the start, so that first steps show whether a safeguard acts on them.
    """
    plan = []
    for noise in ("none", "parallel"):
        large = _late_case(0, noise, is_linear=True) | {"stretch": "state", "bits": 30}
        without_f = {name: value for name, value in large.items() if not name.startswith("f.")}
        plan += [large, without_f | {"drift": False, "J.0.0": -1}, large | {"bits": -30}]
    return plan


def _late_and_long(effort: float) -> list[Pins]:
    """Those without noise come first, since one path decides them."""
    steps = LONG_RUNS[1] if effort >= 1 else LONG_RUNS[0]
    # A pencil that varies makes steps slow, so only the long run without noise has one.
    noisy = _late_case(0, "parallel") | {"N": steps} | _NO_TIME_IN_THE_PENCIL
    quiet = _late_case(1, "none") | {"N": steps}
    plan = [*_late(max(3, round(4 * effort))), _late_case(0, "additive"), noisy, quiet]
    if effort >= 1:
        noisy["m"] = 2
        largest = _late_case(0, "none") | {"d": 8, "rank": 7, "m": 9, "constraint": "linear"}
        plan += [largest, *_late_and_far()]
    return sorted(plan, key=lambda pins: pins["noise"] != "none")


def _every_shape(effort: float) -> list[Pins]:
    """Each d up to 8 and each m up to 9; no differential variable at all; longer runs; and increments that are 0."""
    sizes = [(8, 8), (8, 7), (7, 6), (6, 5), (5, 4), (4, 3), (6, 2), (4, 1), (3, 3)]
    noises = (8, 3, 7, 2, 6, 1, 5, 9, 4)
    plan = []
    for shift in range(round(effort)):
        for k, ((d, rank), m) in enumerate(zip(sizes, noises, strict=True)):
            plan.append(full(k + shift, d, rank=rank, m=_nth(m - 1 + shift, range(1, 10)), N=1))
    plan += [full(2 * k, k + 1, rank=0, m=1) for k in range(3)]
    lengths = (7, 49, 300, 1100) if effort > 1 else (7, 49, 300)
    plan += [full(k, 2, m=1, N=N, variation="constant") | _NO_TIME_IN_THE_PENCIL for k, N in enumerate(lengths)]
    return plan + [full(k, 2, m=2, dW="zeros") for k in range(2)]


def strong_plan(effort: float) -> list[Pins]:
    """Every d, m and rank; each stretch; long and late runs; then cases that are left to chance."""
    plan = _small(round(21 * effort))
    plan += _every_shape(effort) if effort >= 1 else [full(1, 5, m=2, N=1)]
    plan += _stretched(list(STRETCHES)[1:], is_full=effort >= 1, is_strong=True)
    plan += _late_and_long(effort)
    return plan + [{"d": _nth(k, (1, 2, 3, 4)), "m": _nth(k, (1, 2, 3))} for k in range(round(8 * effort))]


_FARTHEST_WITH_OWN_NOISE = {"state": 30, "time": 6, "equations": 10, "one equation": 6}
"""In bits. Further out, an adaptive solver with an absolute tolerance would not end."""


def needs_no_chosen_noise(pins: Pins) -> bool:
    """Whether a solver that draws its own noise can take this case.

    It cannot be given large increments, or a long rest before its noise begins.
    """
    if pins.get("late") and pins.get("stretch") == "state":
        return bool(pins["noise"] == "none")
    is_near = abs(pins.get("bits", 0)) <= _FARTHEST_WITH_OWN_NOISE.get(pins.get("stretch", ""), 0)
    needs_a_rest = not pins.get("late") and pins.get("N", 1) > 12
    return is_near and not needs_a_rest


def weak_plan(effort: float) -> list[Pins]:
    """A mean of degree 5 costs 2m² + 1 runs, so most of these have few noises."""
    plan = _small(round(16 * effort))
    if effort >= 1:
        shapes = [(8, 7, 1), (6, 4, 2), (4, 4, 4), (2, 2, 5), (2, 1, 9)]
        plan += [full(3 * k, d, rank=rank, m=m, N=1) for k, (d, rank, m) in enumerate(shapes)]
    plan += _stretched(["state", "time", "equations"], is_full=effort > 1)
    for pins in _late_and_long(effort):
        is_judged_path_by_path = pins["N"] in LONG_RUNS or pins.get("stretch") == "state"
        if pins["noise"] == "none" or not is_judged_path_by_path:
            plan.append(pins)
    return plan


_NOISES_TO_MEASURE = {
    "additive": ("additive",),
    "commutative": ("parallel", "separate", "parallel", "linear"),
    "general": ("general",),
    "weak": ("parallel", "general", "additive"),
}


def measuring_plan(kind: str) -> list[Pins]:
    """Cases with "additive", "commutative" or "general" noise; or, for the "weak" order, with any."""
    counts = (2, 2, 2, 3) if kind == "general" else (1, 1, 1, 2, 2, 2)
    noises = _NOISES_TO_MEASURE[kind]
    plan = [full(k, d=_nth(k, (1, 2, 3)), m=_nth(k, counts), noise=_nth(k, noises)) for k in range(12)]
    if kind == "weak":
        return plan
    late_with_noise, late_without = _late(2)
    return [*plan, late_without] if kind == "additive" else [*plan, late_with_noise, late_without]


def deterministic_plan(effort: float) -> list[Pins]:
    """Problems without noise. For 49 steps and their doubles, T/h does not round to N."""
    plan = []
    for k in range(max(4, round(8 * effort))):
        d, m = _nth(k, ((1, 1), (2, 1), (3, 1), (2, 1), (2, 1), (4, 9), (3, 1), (7, 1)))
        plan.append(full(k, d, m=m, noise="none", N=_nth(k, (1, 1, 1, 49))) | {"x0.zero": False})
    if effort >= 1:
        plan += [case | {"noise": "none"} for case in _varying()]
    return plan


def constraint_plan(effort: float) -> list[Pins]:
    """Singular problems."""
    linear_in_f, cubic = IN_F
    plan = []
    for k in range(max(8, round(32 * effort))):
        d = _nth(k, (2, 2, 3, 2, 4, 3, 6, 2))
        rank = max(1, d - _nth(k // 8, (1, 2)))
        kind = _nth(k, (cubic, "output", linear_in_f, "lagged", cubic, "linear", cubic))
        case = full(k, d, rank=rank, m=_nth(k, (1, 2)), N=_nth(k, (1, 2, 12)), constraint=kind)
        case |= {"degree of f": 1, "degree of g": 1}
        case["time in the constraint"] = _nth(k, (False, False, True, True, True))
        if kind == cubic:  # One increment of size 1 or so: Newton's method needs several iterations, and converges.
            case |= {"N": 1, "noise": "parallel", "g.0.0": 1, "x0.zero": True}
        # Two large increments can carry u so far that a drift in a quadratic v leaves an implicit step no root.
        case["the drift sees v"] = case["N"] == 1
        plan.append(case)
    return plan
