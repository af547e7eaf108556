"""The laws of a solver that draws its own noise: the seed fixes that noise, and it is Brownian."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from refsdae._types import Array
from refsdae.checking.core.choices import Choices, Limits
from refsdae.checking.core.declaration import Declaration
from refsdae.checking.core.increments import Increments
from refsdae.checking.core.judgement import BlindSpot, Judgement
from refsdae.checking.core.law import ExactLaw, once
from refsdae.checking.core.solver import BreachError, Solver, scrambled_seeds, seed_of
from refsdae.checking.problems.as_text import describe_problem
from refsdae.checking.problems.disguise import variables
from refsdae.checking.problems.one_step_cases import Case
from refsdae.checking.reading import normality
from refsdae.checking.reading.normality import SAMPLED_NOISE, Flaw, NoiseFault, judge_faults
from refsdae.checking.reading.recording import RECORDING_SCALE, diagonal_problem, record, record_alone

STEPS, SEEDS = 1024, 56
"""The main sample. In one channel it has a variance of 1 ± 0.6%, so an error of 5% is 8.5 standard deviations."""


class _SeedCase(Case):
    """dY = dW. Its one row of dW stands only for the seeds."""

    def describe(self, *, own_noise: bool) -> list[str]:
        return describe_problem(self.problem)


def channels(limits: Limits) -> int:
    """How many noises are sampled at once."""
    return 6 if limits.allow("several-noises") else 1


def _case(choices: Choices, limits: Limits) -> Case:
    m, first = channels(limits), choices.entry("seed", range(2**20))
    problem = diagonal_problem(m, m, 0, np.full(m, RECORDING_SCALE)).until(0.7)
    return _SeedCase(problem, np.full((1, m), float(first)))


def _seeds(case: Case, count: int) -> list[int]:
    return scrambled_seeds(seed_of(case.dW), count)


def _neighbours(case: Case, count: int) -> list[int]:
    """Seeds as users give them: s, s + 1, s + 2, …."""
    return list(range(seed_of(case.dW), seed_of(case.dW) + count))


def _unit(noise: Increments) -> Array:
    if not np.isfinite(noise.dW).all():
        raise BreachError("The solver returned NaN or an infinity on dY = dW.")
    return noise.dW / np.sqrt(noise.T / noise.dW.shape[1])


def _misuses_of_the_seed(solver: Solver, case: Case) -> Iterator[str]:
    first, second = _seeds(case, 2)
    runs = [solver.draw(case.problem, 8, [seed])[0] for seed in (0, first, second, first, 0)]
    if not np.any(runs):
        yield "The solver draws no noise: on dY = dW, Y stays at 0."
    if not (np.allclose(runs[1], runs[3], rtol=1e-6) and np.allclose(runs[0], runs[4], rtol=1e-6)):
        yield "The seed is ignored: the same seed gives different paths. Seed a generator with it in every call."
    if np.array_equal(runs[1], runs[2]):
        yield "The seed is ignored: different seeds give the same path."
    together = solver.draw(case.problem, 8, [first, second])
    if not np.allclose(together, runs[1:3], rtol=1e-6):
        yield "A seed gives one path alone and another in a batch. Give each path a generator of its own."
    # Three seeds draw 3·64·m numbers. By chance, even float32 repeats few of them; a weak method has few to draw.
    moves = np.diff(solver.draw(case.problem, 64, _neighbours(case, 3)), axis=1)
    drawn, *others = (np.unique(np.float32(path)) for path in moves)
    if len(drawn) > 32 and any(np.isin(drawn, other).mean() > 0.25 for other in others):
        yield (
            "The seeds overlap: neighbouring seeds draw the same numbers in other places, as when a seed is an offset "
            "into one stream, or is added to the number of the step. Seed one generator a path."
        )


def _is_seeded(solver: Solver, case: Case) -> Iterator[NoiseFault]:
    return (NoiseFault(Flaw.SEEDING, sentence) for sentence in _misuses_of_the_seed(solver, case))


def _is_brownian(solver: Solver, case: Case) -> Iterator[NoiseFault]:
    """Short runs with many seeds and another h come first: they show most faults at a small cost."""
    m, declared = case.problem.m, solver.declaration
    few = min(m, 3)
    short = _unit(record_alone(solver, few, few, 2.0**-6, 4, _seeds(case, 600)))
    yield from chain(normality.moments(short), normality.places(short), normality.independence(short))
    z = _unit(record_alone(solver, m, m, case.problem.T, STEPS, _neighbours(case, SEEDS)))
    yield from chain(normality.moments(z), normality.independence(z), normality.neighbouring_seeds(z))
    if declared.order or not declared.weak_order:
        yield from normality.shape(z)
    else:
        yield from normality.symmetry(z)
        solver.note("Only a weak order is declared, so the increments need not be normal, and that was not tested.")
    yield from _areas(solver, case, few)


def area_faults(solver: Solver, m: int, seeds: list[int], *, H: bool, whole: bool | None) -> Iterator[NoiseFault]:
    """What is wrong with H, if asked; and with the Lévy area, unless ``whole`` is None."""
    steps, h = 512, 2.0**-9
    if solver.limits.allow("non-diagonal-noise"):
        areas = ("H",) * H + ("area",) * (whole is not None)
        noise = record(solver, diagonal_problem(m, m, 0, np.full(m, RECORDING_SCALE)), 1.0, steps, seeds, areas)[1]
    else:
        noise = record_alone(solver, m, m, 1.0, steps, seeds, ("H",))
    if H:
        yield from normality.space_time_areas(_unit(noise), noise.H / h**0.5)
    if whole is not None:
        yield from normality.levy_areas(_unit(noise), noise.area / h, whole=whole)


def has_levy_areas(limits: Limits) -> bool:
    """Whether the solver's problems can have noise that does not commute."""
    return all(map(limits.allow, ("non-diagonal-noise", "multiplicative-noise", "several-noises")))


def _areas(solver: Solver, case: Case, m: int) -> Iterator[NoiseFault]:
    order = solver.declaration.strong_order
    whole = "area" in solver.declaration.needs if order > 0.5 and has_levy_areas(solver.limits) else None
    if order > 1 or whole is not None:
        yield from area_faults(solver, m, _seeds(case, 32), H=order > 1, whole=whole)


def _survives_rejections(solver: Solver, case: Case) -> Iterator[NoiseFault]:
    """An adaptive solver that rejects a step must keep that step's increment. If it draws anew, it selects small ones.

    Steps are rejected on a fast decay with strong noise, at three step sizes since the tolerance is not known. Most
    solvers draw the same signs there as on a problem with nothing to reject, and so have no more to show.
    """
    (x,) = variables(1)
    wild = diagonal_problem(1, 1, -4, np.array([x + 2 if solver.limits.allow("multiplicative-noise") else 2]), x0=1)
    calm = diagonal_problem(1, 1, 0, np.full(1, RECORDING_SCALE), x0=1)
    for h in (2.0**-4, 2.0**-7, 2.0**-10):
        first, second = (record(solver, one, 16 * h, 16, _seeds(case, 12))[1].dW for one in (wild, calm))
        if np.any(first * second < 0):
            for fault in normality.moments(_unit(record(solver, wild, 16 * h, 16, _seeds(case, 320))[1])):
                yield fault.within(
                    f"Where steps are rejected, the noise is no longer Brownian. At h = {h:.2g}:",
                    "Keep the increment of a rejected step, and split it by a Brownian bridge.",
                )


def _has_the_right_law(solver: Solver, case: Case) -> Iterator[NoiseFault]:
    """For dx = x/2 dt + x dW, or x∘dW alone, log x is W.

    Euler's method biases its mean and variance by about h = 1/128, which is under a third of their sampling error.
    """
    d = case.problem.m
    problem = diagonal_problem(d, d, 0 if solver.limits.stratonovich else 0.5, variables(d), x0=1).until(2.0)
    X = solver.draw(problem, 256, _seeds(case, 400 // d))
    moves = np.diff(np.log(X[:, ::32]), axis=1) / 0.5
    if not np.isfinite(moves).all():
        yield NoiseFault(Flaw.TAILS, "On geometric Brownian motion, a path does not stay positive and finite.")
    for fault in normality.moments(moves.reshape(-1, 8, 1)):
        yield fault.within("On geometric Brownian motion, log x must be W.", "Is the calculus declared rightly?")


def _law(
    id: str,
    statement: str,
    faults: Callable[[Solver, Case], Iterator[NoiseFault]],
    is_claimed: Callable[[Declaration], bool],
    *blind_spots: BlindSpot,
) -> ExactLaw:
    def holds(solver: Solver, case: Case) -> Judgement:
        return judge_faults(faults(solver, case), blind_spots=blind_spots)

    return ExactLaw(
        id,
        statement,
        _case,
        once,
        holds,
        case_type=_SeedCase,
        is_final=True,
        is_claimed=is_claimed,
        denial=lambda declared: "does not draw Brownian noise from its seed",
    )


SEEDED = _law("noise.seeded", "The seed, and nothing else, fixes the noise.", _is_seeded, lambda it: it.own_noise)
BROWNIAN = _law(
    "noise.brownian",
    "The increments, and any areas, are those of Brownian motion.",
    _is_brownian,
    lambda it: it.own_noise,
    BlindSpot(SAMPLED_NOISE, normality.hidden_by_sampling(STEPS * SEEDS)),
)
REJECTIONS = _law(
    "noise.rejections",
    "The increments stay Brownian on a problem that makes an adaptive solver reject steps.",
    _survives_rejections,
    lambda it: it.own_noise and "non-diagonal-noise" not in it.unsupported,
)
IN_LAW = _law(
    "noise.in-law",
    "With diagonal noise, geometric Brownian motion has the right law.",
    _has_the_right_law,
    lambda it: it.own_noise and "non-diagonal-noise" in it.unsupported and "multiplicative-noise" not in it.unsupported,
)
