"""``measure`` for a code that is written for one model."""

from dataclasses import replace
from typing import Any

from refsdae._types import NamedProgress
from refsdae.checking.adapters.candidate import Candidate
from refsdae.checking.laws.law import BreachError, ExactLaw
from refsdae.checking.laws.own_model import CONTRACT, NOISE, STEP, STRONG, WEAK
from refsdae.checking.own_model.bias import bias_at_end
from refsdae.checking.own_model.code import Code
from refsdae.checking.problems.own_model import ModelCase, is_smooth
from refsdae.checking.run.measurement import Measurement, declaration_line
from refsdae.checking.run.results import LawResult
from refsdae.checking.run.run import Run
from refsdae.errors import InputError


def measure_on_model(candidate: Candidate, steps: int, seed: int, progress: NamedProgress) -> Measurement:
    """Each order is the highest claim that its law passes."""
    base, model = replace(candidate.declaration, order=None, weak_order=None), candidate.limits.model

    def result(law: ExactLaw, **claims: Any) -> LawResult:
        progress(law.id, 0)
        candidate.declaration = replace(base, **claims)
        return Run(candidate, "solver", seed=seed, explain=False).law(law).result

    if (contract := result(CONTRACT)).verdict == "fail":
        raise InputError(f"Nothing can be measured. {contract.detail}")
    wrong = next((found for law in (NOISE, STEP) if (found := result(law)).verdict != "pass"), None)
    orders: dict[str, Any] = {"general": None, "weak": None}
    reasons = {}
    for key, law, name, claims in (("general", STRONG, "order", (0.5, 1, 1.5)), ("weak", WEAK, "weak_order", (1, 2))):
        for claim in claims:
            if (found := wrong or result(law, **{name: claim})).verdict != "pass":
                orders[key], reasons[key] = orders[key] or (0 if found.verdict == "fail" else None), found.detail
                break
            orders[key] = claim
    candidate.declaration, problem = base, model.problem
    code = Code(candidate, ModelCase(model, {}, problem.t0, problem.x0, seed % 2**16))
    try:
        is_right = not wrong and is_smooth(problem, problem.t0, problem.x0)
        bias = bias_at_end(code, steps, lambda share: progress("the bias", share), is_right=is_right)
    except BreachError as breach:
        raise InputError(f"The bias cannot be measured. {breach}") from None
    line = (
        None
        if wrong
        else declaration_line(replace(base, order=orders["general"] or None, weak_order=orders["weak"] or None))
    )
    strong = {"additive": None, "commutative": None, "general": orders["general"]}
    return Measurement(None, strong, orders["weak"], None, reasons, line, candidate.name, seed, bias=bias)
