"""Which cases the local laws run. Each entry fixes some choices of ``local_case`` and leaves the rest to the seed."""

from typing import Any

from refsdae.checking.problems.disguise import CONSTRAINTS, VARIATIONS
from refsdae.checking.problems.local import IN_F, NOISES
from refsdae.checking.problems.local_case import LONG_RUNS, STRETCHES

Pins = dict[str, Any]
_EVERY_TERM = dict.fromkeys(("drift", "linear", "time in f", "time in g", "g sees v", "the drift sees v"), True)
_KINDS = ("parallel", "general", "separate", "additive", "linear", "parallel", "general")


def full(k: int, d: int, **changes: Any) -> Pins:
    """The k-th of a series of cases in which every term is present, mixed only lightly.

    The features cycle with periods that share no factor, so that each meets every other.
    """
    rank = changes.get("rank", d if d == 1 or k % 11 in (4, 9) else d - 1)
    case = _EVERY_TERM | {"d": d, "rank": rank, "noise": _KINDS[k % 7], "dW": "mixed", "N": 1 + k // 3 % 3}
    case |= {"degree of f": 2 + k % 2, "degree of g": 3 - k // 2 % 2, "x0.zero": 5 * k % 13 < 8}
    case |= {"E.operations": min(k % 4, 2 * d), "F.operations": min(k // 2 % 4, 2 * d)}
    variation = min((0, 0, 2, 0, 1)[k % 5], 2 if 0 < rank < d else 1 if rank else 0)
    constraint = CONSTRAINTS[3 * k % 17 % 3] if rank < d else "linear"
    return case | {"variation": VARIATIONS[variation], "constraint": constraint} | changes


def _varying() -> list[Pins]:
    """Each way in which A may vary, from a start at which u and v are not 0: terms such as A′x vanish there."""
    start = {"x0.zero": False, "x0.0": 1, "C.0.0": 0, "constraint": "linear"}
    ways: list[Pins] = [{"variation": "turning"}]
    ways += [{"variation": "fixed-kernel", "variation.moves the image": moves} for moves in (False, True)]
    return [full(3 * k, 2, rank=1, m=1, N=1) | start | way for k, way in enumerate(ways)]


def _small(count: int) -> list[Pins]:
    """Small cases come first, so that the first failure is small. The first ones hold one term each."""
    quiet = {"noise": "none"}
    one_term: list[Pins] = [quiet, quiet | {"drift": False}, {"drift": False, "linear": False, "noise": "parallel"}]
    plan = [full(0, 1, m=1) | change for change in one_term]
    plan += [
        full(0, 2, rank=2, m=2, noise=noise) | {"drift": False, "linear": False} for noise in ("parallel", "general")
    ]
    return plan + [full(k, 1 + k % 3, m=1 + k // 2 % 3) for k in range(count)] + _varying()


def _stretched(kinds: list[str], *, is_full: bool, is_strong: bool = False) -> list[Pins]:
    """One stretch at a time. A far one of time needs A = I, and one equation's needs another differential one.

    If the plan is not full, each kind is stretched once each way.
    """
    plan, stretches = [], [(kind, bits) for kind in kinds for bits in STRETCHES[kind]]
    for k, (kind, bits) in enumerate(stretches):
        same_way = [other for other in STRETCHES[kind] if other * bits > 0]
        if not is_full and bits != same_way[(len(same_way) - 1) // 2]:
            continue
        d, rank = (2 + k % 2, 2) if kind == "one equation" else (2, 2 if kind == "time" and abs(bits) > 12 else 1)
        case = full(
            k,
            d,
            rank=rank,
            m=1 + (k % 4 == 0 and "equation" in kind),
            N=1,
            stretch=kind,
            bits=bits,
            variation="constant",
        )
        case |= {"noise": "parallel", "g.0.0": 1, "g.1.0": -0.5} if kind == "one equation" else {}
        # A threshold on h or ΔW shows only where there is a drift and a noise to lose, also from a start of 0.
        case |= {"noise": "parallel", "g.0.0": 1, "f.0.0": 1} if kind in ("time", "increments") else {}
        case |= {"x0.0": 1, "f.0.0": 1, "noise": "parallel", "g.0.0": 1} if kind == "state" else {}
        # A fault beyond a threshold on x is also there further out. So those cases add a second noise and a history.
        case |= {"m": 2, "N": 3} if is_strong and kind == "state" and abs(bits) >= 30 else {}
        plan.append(case | {"x0.zero": kind != "state" and k % 2 == 0})
    return plan


def _moving(noise: str) -> Pins:
    """u moves, and f, g and v follow u, v and t, so that whatever is frozen shows. g stays clear of 0."""
    pins: Pins = {"x0.0": 0.5, "C.0.0": 0, "f.0.0": 1, "f.0.1": -0.5, "f.0.1.0": 1, "f.0.2": 0, "f.0.t": 1}
    pins |= {"time in the constraint": True, "J.0.0": 0, "J.0.1": 0}
    pins |= {"g.0.0": 1, "g.0.t": 0.5, "g.0.t.degree": 0} if noise == "parallel" else {}
    pins |= {"g.0.1": 0.5, "g.0.1.0": 1} if noise == "parallel" else {}
    return pins | ({"g.0.0.0": 1, "g.0.0.t": 0.5} if noise == "additive" else {})


def _late_case(k: int, noise: str, variation: str = "constant", *, is_linear: bool = False) -> Pins:
    """With noise the problem is linear, so that no Brownian path can blow it up."""
    late = {"late": True, "degree of f": 2, "degree of g": 1, "x0.zero": False, "time in B": True}
    linear = {} if noise == "none" and not is_linear else {"degree of f": 1, "constraint": "linear"}
    pins = full(k, 2, rank=1, m=1, noise=noise, variation=variation) | late | _moving(noise) | linear
    pins |= {"g.0.t.degree": 1, "g.0.t.0": 0} if noise == "parallel" and k % 4 == 0 else {}  # Its slope depends on t.
    return {name: value for name, value in pins.items() if not (linear and name == "f.0.2")}


def _late(count: int) -> list[Pins]:
    return [
        _late_case(k, ("parallel", "none")[k % 2], VARIATIONS[(0, 0, 1, 2, 2, 1)[k % 6]])
        | ({"stretch": "time", "bits": 6} if k % 4 > 1 else {})  # These end long after t = 1.
        | ({"variation.moves the image": False} if k % 6 == 2 else {})  # A(0) would still give the right noise.
        for k in range(count)
    ]


def _late_and_far() -> list[Pins]:
    """Large states come twice: once with all of the drift in B, which the paper's scheme does not tame.

    Neither the drift nor the noise is 0 at the start, so that first steps show whether a safeguard acts on them.
    """
    plan = []
    for noise in ("none", "parallel"):
        pins = _late_case(0, noise, is_linear=True) | {"stretch": "state", "bits": 30}
        in_B = {name: value for name, value in pins.items() if not name.startswith("f.")} | {
            "drift": False,
            "J.0.0": -1,
        }
        plan += [pins, in_B, pins | {"bits": -30}]
    return plan


def _late_and_long(effort: float) -> list[Pins]:
    """Those without noise come first, since one path decides them."""
    long = [_late_case(k, noise) | {"N": LONG_RUNS[effort >= 1]} for k, noise in enumerate(("parallel", "none"))]
    long[0] |= {"time in B": False, "time in the constraint": False}  # The other has both, and they make steps slow.
    plan = [*_late(max(3, round(4 * effort))), _late_case(0, "additive"), *long]
    if effort >= 1:
        long[0]["m"] = 2
        plan += [_late_case(0, "none") | {"d": 8, "rank": 7, "m": 9, "constraint": "linear"}, *_late_and_far()]
    return sorted(plan, key=lambda pins: pins["noise"] != "none")


def strong_plan(effort: float) -> list[Pins]:
    """Every d, m and rank; each stretch; long and late runs; then cases that are left to chance."""
    plan = _small(round(21 * effort))
    if effort >= 1:
        shapes = [(8, 8), (8, 7), (7, 6), (6, 5), (5, 4), (4, 3), (6, 2), (4, 1), (3, 3)]
        for shift in range(round(effort)):
            for k, (d, rank) in enumerate(shapes):
                plan.append(full(k + shift, d, rank=rank, m=1 + (4 * k + 7 + shift) % 9, N=1))
        plan += [full(2 * k, k + 1, rank=0, m=1) for k in range(3)]
        plan += [
            full(k, 2, m=1, N=N, variation="constant") | {"time in B": False, "time in the constraint": False}
            for k, N in enumerate((7, 49, 300, 1100)[: 3 + (effort > 1)])
        ]
        plan += [full(k, 2, m=2, dW="zeros") for k in range(2)]
    else:
        plan.append(full(1, 5, m=2, N=1))
    plan += _stretched(list(STRETCHES)[1:], is_full=effort >= 1, is_strong=True) + _late_and_long(effort)
    return plan + [{"d": 1 + k % 4, "m": 1 + k % 3} for k in range(round(8 * effort))]


def needs_no_chosen_noise(pins: Pins) -> bool:
    """Whether a solver that draws its own noise can take this case.

    It cannot be given large increments, or a long rest before its noise begins. An adaptive solver with an absolute
    tolerance would not end at the farthest scales.
    """
    reach = {"state": 30, "time": 6, "equations": 10, "one equation": 6}.get(pins.get("stretch", ""), 0)
    if pins.get("late") and pins.get("stretch") == "state":
        return bool(pins["noise"] == "none")
    return abs(pins.get("bits", 0)) <= reach and bool(pins.get("late") or pins.get("N", 1) <= 12)


def weak_plan(effort: float) -> list[Pins]:
    """A mean of degree 5 costs 2m² + 1 runs, so most of these have few noises."""
    plan = _small(round(16 * effort))
    if effort >= 1:
        shapes = [(8, 7, 1), (6, 4, 2), (4, 4, 4), (2, 2, 5), (2, 1, 9)]
        plan += [full(3 * k, d, rank=rank, m=m, N=1) for k, (d, rank, m) in enumerate(shapes)]
    late = [pins for pins in _late_and_long(effort) if pins["noise"] == "none" or pins["N"] not in LONG_RUNS]
    late = [pins for pins in late if pins["noise"] == "none" or pins.get("stretch") != "state"]
    return plan + _stretched(["state", "time", "equations"], is_full=effort > 1) + late


def measuring_plan(kind: str) -> list[Pins]:
    """Cases with "additive", "commutative" or "general" noise; or, for the "weak" order, with any."""
    noises = {
        "additive": NOISES[1:2],
        "commutative": ("parallel", "separate", "parallel", "linear"),
        "general": NOISES[5:],
    }
    kinds = noises.get(kind, ("parallel", "general", "additive"))
    plan = [
        full(k, 1 + k % 3, m=2 + k % 4 // 3 if kind == "general" else 1 + k // 3 % 2, noise=kinds[k % len(kinds)])
        for k in range(12)
    ]
    return plan + {"additive": _late(2)[1:], "weak": []}.get(kind, _late(2))


def deterministic_plan(effort: float) -> list[Pins]:
    """Problems without noise. Every fourth has step counts for which T/h does not round to N."""
    sizes = (1, 2, 3, 2, 2, 4, 3, 7)
    return [
        full(k, sizes[k % 8], m=9 if k % 8 == 5 else 1, noise=NOISES[0], N=49 if k % 4 == 3 else 1) | {"x0.zero": False}
        for k in range(max(4, round(8 * effort)))
    ] + [case | {"noise": NOISES[0]} for case in _varying()[: 3 * (effort >= 1)]]


def constraint_plan(effort: float) -> list[Pins]:
    """Singular problems."""
    plan = []
    for k in range(max(8, round(32 * effort))):
        d = (2, 2, 3, 2, 4, 3, 6, 2)[k % 8]
        kind = (IN_F[1], "output", IN_F[0], "lagged", IN_F[1], "linear", IN_F[1])[k % 7]
        case = full(k, d, rank=max(1, d - 1 - k // 8 % 2), m=1 + k % 2, N=(1, 2, 12)[k % 3], constraint=kind)
        case |= {"degree of f": 1, "degree of g": 1, "time in the constraint": k % 5 > 1}
        # Two large increments can carry u so far that a drift in a quadratic v leaves an implicit step no root.
        case["the drift sees v"] = case["N"] == 1 or kind == IN_F[1]
        # One increment of size 1 or so: Newton's method needs several iterations, and converges.
        plan.append(case | {"N": 1, "noise": "parallel", "g.0.0": 1, "x0.zero": True} if kind == IN_F[1] else case)
    return plan
