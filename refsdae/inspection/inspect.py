"""``inspect``: the findings, and the method that they point to."""

import numpy as np

from refsdae.inspection import dynamics, structure
from refsdae.inspection.findings import Finding, Inspection
from refsdae.inspection.proofs import Algebra
from refsdae.inspection.samples import Samples
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem, require_problem
from refsdae.model.validation import require_finite_pencil, sample_times

_TOPICS = (
    "rank",
    "index",
    "noise",
    "start",
    "kernel",
    "singular-steps",
    "lag-gain",
    "one-sided-lipschitz",
    "diffusion-growth",
)
_OF_THE_MODEL = {
    "rank": "the rank of A changes",
    "index": "the index is above 1",
    "noise": "noise enters the constraint",
    "start": "the start is inconsistent",
}


def inspect(problem: Problem) -> Inspection:
    """Say whether the paper's scheme can be trusted on a model, and what to use if not.

    To hear all the troubles of an invalid model at once, build or load it with ``validate=False``.
    """
    require_problem(problem)
    times = sample_times(problem, 65) if problem.A.varies or problem.B.varies else [0.0]
    require_finite_pencil(problem, times)
    with np.errstate(all="ignore"):
        pencils, algebra = [Pencil(problem, t) for t in times], Algebra.of(problem)
        found = [
            structure.rank(problem, pencils, algebra),
            structure.noise(problem, algebra),
            structure.start(problem, pencils[0]),
        ]
        samples = Samples(problem, run=all(finding.status == "ok" for finding in found))
        if found[0].status == "ok":
            found += [
                structure.index(problem, pencils, algebra, samples),
                structure.kernel(problem, pencils, algebra),
            ]
            found.append(split := structure.singular_steps(problem, pencils, algebra, samples))
            if split.status != "trouble":
                found.append(dynamics.lag_gain(problem, algebra, samples))
            if found[3].status != "trouble":
                found += [
                    analyse(problem, algebra, samples)
                    for analyse in (dynamics.one_sided_lipschitz, dynamics.diffusion_growth)
                ]
        by_id = {finding.id: finding for finding in found}
        findings = tuple(
            by_id.get(id, Finding(id, "skipped", "", "Not defined until the troubles above are mended."))
            for id in _TOPICS
        )
        method, advice = _recommend({finding.id for finding in found if finding.status == "trouble"}, samples)
    if samples.failure:
        text = (
            f"A trial run by drift-implicit Euler found no root at t = {samples.failure.time:.4g}; nothing "
            "later was sampled."
        )
        findings += (Finding("trial-run", "caution", "sampled", text),)
    return Inspection(findings, advice, method)


def _recommend(troubles: set[str], samples: Samples) -> tuple[str | None, str]:
    if faults := [words for id, words in _OF_THE_MODEL.items() if id in troubles]:
        also = ' After that, change the split or use the method "implicit".' * ("singular-steps" in troubles)
        return (
            None,
            f"Do not solve this model by any method yet: {'; '.join(faults)}. Mend that as said above.{also}",
        )
    if troubles & {"one-sided-lipschitz", "diffusion-growth"}:
        return None, (
            "Do not trust the tamed scheme on this model, except while its paths stay small. No method here is "
            'assured to converge. Prefer the method "implicit", which stops with an error where a step has no '
            "solution, and confirm the result with refsdae order."
        )
    stiff = "singular-steps" in troubles or dynamics.is_stiff(samples)
    if troubles:
        method = "implicit" if stiff else "projected"
        return (
            method,
            f'Do not trust the tamed scheme on this model as it is split. Use the method "{method}".',
        )
    hint = ' But f is stiff along the paths, so "implicit" will need fewer steps.' * stiff
    return "tamed", f'Use the method "tamed", the paper\'s scheme: nothing was found against it.{hint}'
