"""What wrong answers show by themselves, when they match no catalogued fault."""

from collections.abc import Sequence

import numpy as np

from refsdae._numbers import row_norms
from refsdae._types import Array
from refsdae.checking.core.judgement import error_ratios
from refsdae.checking.core.law import CLEAR_RATIO
from refsdae.checking.core.precision import PRECISIONS
from refsdae.checking.oracle.rounding import Steps
from refsdae.checking.scheme.evidence import Answer


def _values(answers: Sequence[Answer]) -> list[float]:
    """The finite values after the start; or none, if too few differ to say anything of their digits."""
    values = np.concatenate([answer.X[1:].ravel() for answer in answers])
    finite = values[np.isfinite(values)].tolist()
    return finite if len(set(finite)) >= 10 else []


def too_few_digits(answers: Sequence[Answer]) -> str | None:
    """Output that is cut to a few digits."""
    values = _values(answers)
    for form, unit in (("g", "significant digits"), ("f", "decimals")):
        for digits in range(3, 16):
            if values and all(float(f"{value:.{digits}{form}}") == value for value in values):
                return (
                    f"Precision: too few digits. Every value has at most {digits} {unit}. Write all 17 "
                    "significant digits (%.17g)."
                )
    return None


def _is_right_in_float32(answers: Sequence[Answer]) -> bool:
    """Whether three or more answers are wrong in float64, and all of those are within the rounding of float32."""

    def fits(answer: Answer) -> bool:
        steps = Steps(answer.case.problem, answer.case.dW, answer.X, PRECISIONS["float32"])
        return bool(np.all(error_ratios(steps.expected, answer.X[1:], steps.bound) <= 1))

    wrong = [answer for answer in answers if answer.wrong.any()]
    return not answers[0].precision.is_single and len(wrong) >= 3 and all(map(fits, wrong))


def single_precision(answers: Sequence[Answer]) -> str | None:
    """Output in float32."""
    values = _values(answers)
    if values and np.array_equal(np.array(values, np.float32), values) and _is_right_in_float32(answers):
        return (
            "Precision: every value is a float32, and right as one. If that is meant, check with --precision float32."
        )
    return None


def small_errors(answers: Sequence[Answer]) -> str | None:
    """Errors that float32 would explain, in values that are not float32."""
    if not (_values(answers) and _is_right_in_float32(answers)):
        return None
    size = np.median(np.concatenate([_relative_errors(answer) for answer in answers if answer.wrong.any()]))
    if size >= 1e-4:
        return None
    return (
        f"Precision: the errors are small, typically {size:.0e} of the state, and all within float32 rounding. "
        "Look for a single-precision value, a small added constant, a tolerance or an iteration stopped early."
    )


def _relative_errors(answer: Answer) -> Array:
    expected = answer.steps.expected[answer.wrong]
    return row_norms(answer.X[1:][answer.wrong] - expected) / np.maximum(row_norms(expected), np.finfo(float).tiny)


def _terms(answer: Answer) -> dict[str, Array]:
    """The terms of the step equation, on the side where they add to x′, at each step."""
    steps, after = answer.steps, answer.X[1:, :, None]
    return {
        "the noise term g ΔW": steps.noise,
        "the drift term hF": steps.h * steps.F,
        "the linear term hB x′": steps.h * (steps.B @ after)[..., 0],
        "the term A x": (steps.A @ steps.x[..., None])[..., 0],
        "the term A x′": -(steps.A @ after)[..., 0],
    }


def _defects(answer: Answer) -> tuple[Array, Array]:
    """What each step's equation misses, and how much of that rounding may explain."""
    steps = answer.steps
    S = steps.A - steps.h * steps.B
    return (S @ (answer.X[1:] - steps.expected)[..., None])[..., 0], 2 * np.linalg.norm(S, axis=(1, 2)) * steps.bound


def scaled_term(answers: Sequence[Answer]) -> str | None:
    """One term of the step equation multiplied by one constant, in every step of every answer."""
    if not all(np.isfinite(answer.X).all() for answer in answers if answer.wrong.any()):
        return None
    with np.errstate(all="ignore"):
        defect, slack = (np.concatenate(part) for part in zip(*(_padded(*_defects(a)) for a in answers), strict=True))
        terms = [_terms(answer) | {"x′": -answer.X[1:]} for answer in answers]
        judged = np.isfinite(slack)
        for name in terms[0]:
            term = np.concatenate([_padded(each[name], slack)[0] for each in terms])[judged]
            sharpest = int(np.argmax(row_norms(term) / slack[judged]))
            c = defect[judged][sharpest] @ term[sharpest] / (term[sharpest] @ term[sharpest])
            error = slack[judged][sharpest] / row_norms(term)[sharpest]
            if abs(c) > CLEAR_RATIO / 2 * error and np.all(
                row_norms(defect[judged] - c * term) <= slack[judged] + error * row_norms(term)
            ):
                if name == "x′":
                    return f"The linear part: the matrix that is inverted is A − hB + {c:.3g}·I."
                factor = f"{1 + c:.6g}" if abs(c) > 1e-4 else f"1 {'+' if c > 0 else '−'} {abs(c):.2g}"
                return f"In every step tried, {name} is multiplied by {factor}; the other terms are right."
    return None


def _padded(rows: Array, slack: Array) -> tuple[Array, Array]:
    """Rows of any dimension up to 8, made stackable."""
    return np.pad(rows, ((0, 0), (0, 8 - rows.shape[1]))), slack


def wrong_taming(answers: Sequence[Answer]) -> str | None:
    """Errors that all lie along f: the drift has the right direction and the wrong length."""
    telling = 0
    for answer in answers:
        if answer.wrong.any():
            with np.errstate(all="ignore"):
                defect, slack, f = (part[answer.wrong] for part in (*_defects(answer), answer.steps.f))
                direction = f / row_norms(f)[:, None]
                across = defect - direction * np.sum(defect * direction, axis=1, keepdims=True)
            if not np.all(row_norms(across) <= slack):
                return None
            telling += answer.clearly_wrong and bool(np.any(np.count_nonzero(f, axis=1) > 1))
    if telling < 2:
        return None
    return "In each wrong step the drift term points along f but has the wrong length, as after a slip in the taming."


def describe_symptoms(answers: Sequence[Answer]) -> str | None:
    """The most specific thing that these answers show. At least one of them must be wrong."""
    symptoms = (too_few_digits, single_precision, scaled_term, wrong_taming, small_errors)
    return next((words for symptom in symptoms if (words := symptom(answers))), None)
