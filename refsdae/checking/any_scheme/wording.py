"""The terms that a defect is made of, in words, and what they do to the order."""

from collections.abc import Sequence

from refsdae.checking.any_scheme.case import LocalCase
from refsdae.checking.any_scheme.conditions import case_of
from refsdae.checking.any_scheme.terms import EXTRAS, MISTAKES, NAMES, decompose
from refsdae.checking.core.declaration import order_text
from refsdae.checking.core.findings import Diagnosis
from refsdae.checking.reading.conditions import POWERS
from refsdae.checking.reading.defects import Estimate

_NEARLY = 5e-3
"""A fitted factor this close to a whole number is taken for it."""


def order_left(estimate: Estimate) -> float:
    """The highest order that this defect allows.

    An error of εᵏ in each of 1/ε² steps adds up to ε^(k−2), or to ε^(k−1) if its mean is 0. One that is made once stays
    εᵏ.
    """
    kind, power = estimate.condition.kind, estimate.condition.power
    if kind in ("step", "v"):
        return power / 2
    if kind == "path" and estimate.defects.subject.has_noise:
        return (power - 1) / 2
    return (power - 2) / 2


def name_the_term(estimates: Sequence[Estimate], *, weak: bool) -> Diagnosis:
    """What estimates of one condition show. The first is the counterexample's."""
    parts, effect = decompose(estimates), _effect(estimates[0], weak=weak)
    if not parts:
        return Diagnosis(f"{_place(estimates)}, {effect}.")
    first = next(iter(parts))
    if first == "correction":
        return _wrong_calculus(parts[first], case_of(estimates[0]))
    if first in MISTAKES:
        return Diagnosis(f"{_capitalised(MISTAKES[first])}, {effect}.")

    text = "; ".join(_scaled_terms(parts) + _extra_terms(parts))
    if parts.keys() & EXTRAS.keys():
        text = f"the step has a mean error of order h^1.5: {text}"
    if set(parts) == {"cross"}:
        effect += " when two noises act on one variable"
    elif set(parts) <= {"area", "area variance"}:
        effect += " where the noise does not commute"
    return Diagnosis(f"{_capitalised(text)}, {effect}.")


def _capitalised(text: str) -> str:
    starts_with_a_symbol = text[1] == " "  # As in "g is transposed".
    return text if starts_with_a_symbol else text[0].upper() + text[1:]


def _scaled_terms(parts: dict[str, float]) -> list[str]:
    """The true terms that are too strong or too weak. Those with the same factor share a clause."""
    alike: dict[str, list[str]] = {}
    for name, change in parts.items():
        if name in NAMES:
            alike.setdefault(_how_scaled(change), []).append(NAMES[name])
    return [f"{' and '.join(names)} {'are' if len(names) > 1 else 'is'} {how}" for how, names in alike.items()]


def _extra_terms(parts: dict[str, float]) -> list[str]:
    return [f"it holds {factor:.3g}·{EXTRAS[name]}" for name, factor in parts.items() if name in EXTRAS]


def _how_scaled(change: float) -> str:
    """The code has 1 + ``change`` times the true term."""
    if abs(change + 1) < _NEARLY:
        return "missing"
    if abs(change + 2) < _NEARLY:
        return "of the wrong sign"
    factor = f"{1 + change:.4g}"
    if abs(change) <= _NEARLY:
        factor = f"1 {'+' if change > 0 else '−'} {abs(change):.2g}"
    return f"{factor} times as strong as in the true step"


def _wrong_calculus(factor: float, case: LocalCase) -> Diagnosis:
    """The drift is off by ``factor`` times Itô's correction."""
    if abs(factor - 1) < _NEARLY and not case.canonical.stratonovich:
        text = (
            "Your drift is a + ½ Σ Lʲbʲ: this is a Stratonovich method [stratonovich]. If that is meant, declare "
            'calculus="stratonovich". In a Milstein term, it comes of ΔW² where ΔW² − h belongs.'
        )
        return Diagnosis(text, "stratonovich")
    if abs(factor + 1) < _NEARLY and case.canonical.stratonovich:
        return Diagnosis(
            "Your drift lacks Stratonovich's ½ Σ Lʲbʲ: this is an Itô method. If that is meant, declare so."
        )
    return Diagnosis(
        f"Your drift is off by {factor / 2:.4g}·Σ Lʲbʲ: the Itô–Stratonovich correction is wrong, and so the limit."
    )


def _keeps_whole_numbers(estimates: Sequence[Estimate]) -> bool:
    """Whether three or more cases start at whole numbers, and all their states are whole."""
    paths = [estimate.defects.X for estimate in estimates if not (case_of(estimate).unit.x0 % 1).any()]
    return len(paths) >= 3 and not any((X % 1).any() for X in paths)


def _place(estimates: Sequence[Estimate]) -> str:
    """No combination of terms fits, so name the place."""
    condition = estimates[0].condition
    power = POWERS[condition.power]
    if condition.kind == "v":
        if condition.power:
            return f"The algebraic variables lag u, by {power}"
        return "The algebraic variables are wrong however small h is"
    if _keeps_whole_numbers(estimates):
        return "Every state is a whole number, as in an array of an integer type"
    if not condition.power:
        return "The state jumps, however small the step is"
    if condition.degree > 1:
        return f"Moment {condition.degree} of the step is wrong at order {power}"
    if condition.power == 1:
        return "The noise term g ΔW is wrong"
    is_in_the_mean = condition.kind == "mean" or not estimates[0].defects.subject.has_noise
    if condition.power == 2:
        return "The drift is wrong" if is_in_the_mean else "The Milstein term, of order h, is wrong"
    return f"The step has a mean error of order {power}" if is_in_the_mean else "A term in hΔW, hH or ΔW³ is wrong"


def _effect(estimate: Estimate, *, weak: bool) -> str:
    order = order_left(estimate)
    if order <= 0:
        return "so the solver does not converge to the solution"
    return f"so the {'weak order' if weak else 'order'} is at most {order_text(order)}"
