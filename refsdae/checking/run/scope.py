"""What a run did not test, so that a pass is not taken for more than it is."""

import math
from collections.abc import Iterator, Sequence

from scipy.special import ndtri

from refsdae.checking.laws.normality import TAIL_RISK
from refsdae.checking.laws.own_noise import SEEDS, STEPS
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
    open_claims += ["weak order 2"] * (declared.weak_order == 1 and not declared.own_noise)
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
