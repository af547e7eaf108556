"""What a run did not test, so that a pass is not taken for more than it is."""

import math
from collections.abc import Iterator, Sequence

from scipy.special import ndtri

from refsdae.checking.laws.normality import SIGMAS, TAIL_RISK
from refsdae.checking.laws.own_model import SAMPLES
from refsdae.checking.laws.own_noise import SEEDS, STEPS
from refsdae.checking.laws.whole_paths import IN_DISTRIBUTION
from refsdae.checking.own_model.paths import AT_A_BOUND, STEPS as PATH_STEPS
from refsdae.checking.problems.own_model import Model, values_text
from refsdae.checking.run.results import LawResult
from refsdae.checking.run.run import Run

_CLAIMS = {
    "weak_order": "the weak order",
    "deterministic_order": "the order without noise",
    "exact_constraint": "whether every state satisfies the constraint exactly",
    "stability": "stability on stiff problems",
}


def not_checked(run: Run, results: Sequence[LawResult], left_out: Sequence[str]) -> Iterator[str]:
    """Each kind of claim that the run leaves open."""
    declared, ids = run.candidate.declaration, {result.id for result in results}
    if model := run.candidate.limits.model:
        yield from _on_a_model(run, model, results)
        return
    yield from (f"{feature} (declared unsupported)" for feature in declared.unsupported)
    if not run.candidate.limits.allow("non-diagonal-noise"):
        yield "mixed equations or variables, and turning kernels (they make the noise non-diagonal)"
    if declared.untamed:
        yield "stability under a superlinear drift (declared untamed)"
    if run.level == "solver":
        yield from _of_any_solver(run, ids)
    else:
        claims = [words for name, words in _CLAIMS.items() if getattr(declared, name)]
        if claims := claims + ["the declared strong order"] * (declared.strong_order > 0.5):
            yield f"{', '.join(claims)} (only --level solver tests that)"
    yield from [result.reach for result in results if result.reach][:1]
    if calls := run.candidate.pace.most_calls:
        yield from _within_calls(results, calls)
    for result in results:
        if result.verdict == "skipped" and not result.detail.startswith("not run"):
            yield f"{result.id} ({result.detail})"
    if left_out:
        yield f"laws outside this run (--profile thorough has all): {', '.join(left_out)}"


def _on_a_model(run: Run, model: Model, results: Sequence[LawResult]) -> Iterator[str]:
    problem, declared = model.problem, run.candidate.declaration
    if problem.ranges:
        ranges = ", ".join(f"{name} in [{low:g}, {high:g}]" for name, (low, high) in problem.ranges.items())
        yield f"values outside the ranges. These were varied: {ranges}"
    fixed = {
        name: value
        for name, value in problem.parameters.items()
        if name not in model.varied and problem.definitions[name].op == "number"
    }
    if fixed:
        yield f"other values than {values_text(fixed)} (they have no ranges in the model, and were not varied)"
    if hiding := {
        name: value for name, value in fixed.items() if value in (0, 1) or list(fixed.values()).count(value) > 1
    }:
        yield f"mistakes that {values_text(hiding)} would hide: a value of 0 or 1, or two equal ones. Give those ranges"
    if run.level == "scheme":
        return
    evidence = " ".join(claim.evidence for result in results for claim in result.claims)
    if problem.nonnegative and AT_A_BOUND not in evidence:
        yield f"what the code does at the bound of {', '.join(problem.nonnegative)} (no path met it; wider ranges may)"
    if hidden := [name for j, name in enumerate(problem.variables) if j not in model.returns]:
        yield f"single steps of {', '.join(hidden)} (not returned). Only whole paths show those, to the share above"
    if "by seeds" in evidence or IN_DISTRIBUTION in evidence:
        share = SIGMAS * (2 / (SAMPLES / (1 if declared.own_noise and not declared.rng else 4))) ** 0.5 / 2
        yield f"an error of under {share:.1%} in the noise, if it is the same everywhere (that noise is sampled)"
    if open_claims := [
        f"a {words} order" for words, order in (("strong", declared.order), ("weak", declared.weak_order)) if not order
    ]:
        yield f"{' or '.join(open_claims)} (not declared)"
    yield f"runs of over {PATH_STEPS[-1]} steps; whether your step is small enough (see refsdae measure --steps)"


def _within_calls(results: Sequence[LawResult], calls: int) -> Iterator[str]:
    """n cases all miss a fault that shows on a share p of them with probability (1 − p)ⁿ, which is set to 5%."""
    for result in results:
        if result.verdict == "pass" and result.claims and (count := result.cases):
            yield (
                f"what {calls:,} calls did not reach. {result.id} decided {count} cases, at least one of every kind. "
                f"With 95% confidence, that rules out a fault that shows on {1 - 0.05 ** (1 / count):.0%} of its cases"
            )


def _of_any_solver(run: Run, ids: set[str]) -> Iterator[str]:
    declared = run.candidate.declaration
    order, general = declared.strong_order, declared.order_on(commuting=False)
    open_claims = [f"a strong order above {order:g}"] * (order < 1.5)
    open_claims += ["weak order 2"] * (declared.weak_order == 1 and (declared.rng or not declared.own_noise))
    if declared.deterministic_order in range(1, 5):
        open_claims.append(f"an order above {declared.deterministic_order} without noise")
    open_claims += [words for name, words in _CLAIMS.items() if not getattr(declared, name)]
    if open_claims:
        yield f"{'; '.join(open_claims)} (not declared)"
    if general < order:
        why = "it would take triple integrals" if "area" in declared.needs else 'that takes needs=["area"]'
        yield f"a strong order above {general:g} where the noise does not commute ({why})"
    if declared.own_noise:
        samples = STEPS * SEEDS * (6 if run.candidate.limits.allow("several-noises") else 1)
        yield (
            "what needs chosen noise: large increments, and scales beyond those shown. Nor tails beyond "
            f"{-ndtri(-math.log(TAIL_RISK) / (2 * samples)):.1f} standard deviations, or an adaptive solver's tolerance"
        )
    if run.is_command:
        yield "calls of a coefficient outside [0, T] (they cannot be seen in another program)"
    if "local.strong" in ids:
        yield "coefficients that are not polynomials"
    if declared.stability:
        scalar = "; complex rates (the solver takes one variable)" * run.candidate.limits.is_scalar
        yield f"stability where the fast rate is in f (refsdae measure reads that), or changes along the path{scalar}"
