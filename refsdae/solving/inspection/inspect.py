"""``inspect``: the findings, and the method that they point to."""

import numpy as np

from refsdae._types import NamedProgress
from refsdae.model.pencil import Pencil
from refsdae.model.problem import Problem, require_problem
from refsdae.model.validation import require_finite_pencil, sample_times
from refsdae.schemes import STURDY, UNDAMPED
from refsdae.solving.inspection import dynamics, step_size, structure
from refsdae.solving.inspection.findings import Finding, Inspection
from refsdae.solving.inspection.proofs import Algebra
from refsdae.solving.inspection.samples import Samples, defined_everywhere, reported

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
    "taming",
    "stiffness",
    "damping",
)
_OF_THE_MODEL = {
    "rank": "the rank of A changes",
    "index": "the index is above 1",
    "noise": "noise enters the constraint",
    "start": "the start is inconsistent",
}


def inspect(problem: Problem, *, progress: NamedProgress | None = None) -> Inspection:
    """Say whether the paper's scheme can be trusted on a model, and what to use if not.

    To hear all the troubles of an invalid model at once, build or load it with ``validate=False``.
    ``progress`` is called with the name of the present activity, and the share of it that is done.
    """
    require_problem(problem)
    progress = progress or (lambda activity, share: None)
    with np.errstate(all="ignore"):
        found, samples = _findings(defined_everywhere(problem), progress)
        method, advice = _recommend({id: finding.status for id, finding in found.items()})
        trials = step_size.Trials(samples.problem, progress)
        if method and found.setdefault("damping", trials.damping(method)).status == "trouble":
            method = UNDAMPED
            advice = f'Do not trust the tamed scheme on this model, or any method that damps. Use "{method}".'
        steps, words = trials.steps_needed(method) if method else (None, "")
    skipped = {id: Finding(id, "skipped", "", "Not defined until the troubles above are mended.") for id in _TOPICS}
    return Inspection(tuple((skipped | found).values()), f"{advice} {words}".strip(), method, steps)


def _findings(problem: Problem, progress: NamedProgress) -> tuple[dict[str, Finding], Samples]:
    """Each analysis runs only if what it builds on is sound."""
    times = sample_times(problem, 65) if problem.A.varies or problem.B.varies else [problem.t0]
    require_finite_pencil(problem, times)
    pencils, algebra = [Pencil(problem, t) for t in reported(progress, "structure", times)], Algebra.of(problem)
    found: dict[str, Finding] = {}

    def sound(*findings: Finding | None) -> bool:
        found.update({finding.id: finding for finding in findings if finding})
        return all(finding.status != "trouble" for finding in findings if finding)

    has_rank = sound(structure.rank(problem, pencils, algebra))
    can_run = sound(structure.noise(problem, algebra), structure.start(problem, pencils[0]))
    samples = Samples(problem, progress, run=has_rank and can_run)
    if has_rank:
        sound(structure.kernel(problem, pencils, algebra))
        if sound(structure.singular_steps(problem, pencils, algebra, samples)):
            sound(dynamics.lag_gain(problem, algebra, samples))
        if sound(structure.index(problem, pencils, algebra, samples)):
            sound(
                dynamics.one_sided_lipschitz(problem, algebra, samples),
                dynamics.diffusion_growth(problem, algebra, samples),
            )
            if len(samples.t) > 1:
                sound(step_size.taming(samples), step_size.stiffness(samples))
            sound(dynamics.domain(problem, samples), dynamics.trial_run(samples))
    return found, samples


def _recommend(statuses: dict[str, str]) -> tuple[str | None, str]:
    troubles = {id for id, status in statuses.items() if status == "trouble"}
    if faults := [words for id, words in _OF_THE_MODEL.items() if id in troubles]:
        text = f"Do not solve this model by any method yet: {'; '.join(faults)}. Mend that as said above."
        split = "singular-steps" in troubles and "index" not in troubles
        return None, text + ' After that, change the split or use the method "implicit".' * split
    if troubles & {"one-sided-lipschitz", "diffusion-growth", "trial-run"}:
        return None, (
            "Do not trust the tamed scheme on this model, except while its paths stay small. No method here is "
            "assured to converge. Use refsdae solve --tol, which says so if its runs do not agree, or the method "
            '"implicit", which stops with an error where a step has no solution.'
        )
    stiff = statuses.get("stiffness") != "ok"
    if troubles:
        method = STURDY if stiff or troubles & {"singular-steps", "taming"} else "projected"
        return method, f'Do not trust the tamed scheme on this model as it is split. Use the method "{method}".'
    hint = ' But f is stiff along the paths, so "implicit" will need fewer steps.' * stiff
    return "tamed", f'Use the method "tamed", the paper\'s scheme: no trouble was found.{hint}'
