"""``check`` and ``replay``."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from refsdae._arguments import one_of, whole
from refsdae._files import PathLike
from refsdae._types import NamedProgress
from refsdae.checking.adapters.candidate import Candidate
from refsdae.checking.adapters.declare import declaration_of
from refsdae.checking.adapters.loading import SolverLike, load_function, open_candidate
from refsdae.checking.adapters.places import locate, portable_name, portable_path
from refsdae.checking.laws import LAWS, SUITES, suites_of
from refsdae.checking.laws.declaration import Declaration, names_among
from refsdae.checking.laws.law import (
    AnyCase,
    BreachError,
    ExactLaw,
    Judgement,
    OutOfTimeError,
    UnseenNoiseError,
    one_path,
)
from refsdae.checking.laws.rate import RateLaw
from refsdae.checking.laws.rounded import rounds_increments
from refsdae.checking.problems.choices import Choices
from refsdae.checking.problems.one_step_cases import Case
from refsdae.checking.run.counterexample import USUAL_SETTINGS, Counterexample, is_named
from refsdae.checking.run.results import Report
from refsdae.checking.run.run import Outcome, Run, ended
from refsdae.checking.run.scope import not_checked
from refsdae.checking.run.shrink import Trial
from refsdae.checking.stability.regions import Region, regions
from refsdae.errors import InputError

_INTERRUPTED = "not run to its end: interrupted"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a check. ``report`` has the verdicts so far."""

    def __init__(self, report: Report) -> None:
        super().__init__()
        self.report = report


def check(
    solver: SolverLike | None = None,
    *,
    command: str | None = None,
    level: str | None = None,
    precision: str = "float64",
    profile: str = "default",
    seed: int = 0,
    laws: Iterable[str] | None = None,
    order: float | None = None,
    batched: bool | None = None,
    unsupported: Iterable[str] | None = None,
    explain: bool = True,
    timeout: float | None = None,
    progress: NamedProgress | None = None,
    weak_order: int | None = None,
    deterministic_order: int | None = None,
    calculus: str | None = None,
    needs: Iterable[str] | None = None,
    untamed: bool | None = None,
    exact_constraint: bool | None = None,
    own_noise: bool | None = None,
    calls: int | None = None,
    stability: Iterable[str] | None = None,
    model: Any = None,
    rng: bool | None = None,
    returns: Iterable[str] | None = None,
    draw: bool = False,
) -> Report:
    """Run the laws on a solver. After the first failure the rest are skipped, so one cause is reported once.

    Args:
        solver: a function ``solver(problem, dW)`` that returns (N + 1, d), or its name as "FILE.py:NAME" or
            "MODULE:NAME". Or give ``command``, a program that speaks the line protocol.
        level: "scheme" for the paper's scheme, or "solver" for any convergent solver. The default is "scheme"; but
            "solver" for a code with a model.
        precision: "float64" or "float32".
        profile: "quick", "default" or "thorough".
        laws: the ids of the laws to run, instead of the profile's.
        order, batched, unsupported, weak_order, deterministic_order, calculus, needs, untamed, exact_constraint,
            own_noise, stability, model, rng, returns: override what the solver declares; see ``declare``.
        explain: False skips shrinking and diagnosis.
        timeout: seconds for one call, plus 5 ms a step. By default 20 for a command, and none for a function.
            Only the command line can end a function that is stuck in native code.
            A law has 15 times that. A solver that is too slow for it gets fewer cases of every kind.
        calls: call the solver at most this often, as for a library that compiles each problem. Every law first gets
            one case of every kind. If the calls do not suffice for that, the verdict is inconclusive.
        draw: if the solver declares a stability, also measure the regions that an HTML report draws.
        progress: called with the current activity and the share of the run that is done.
    """
    declared = Declaration.among(locals())
    one_of("profile", profile, SUITES[suites_of(level, has_model=False)[0]])
    named = None if laws is None else tuple(LAWS[law] for law in names_among("law", laws, LAWS))
    outcomes: dict[str, Outcome] = {}
    with closing(open_candidate(solver, command, precision, timeout, declared)) as candidate:
        level, suites = suites_of(level, has_model=candidate.declaration.model is not None)
        run, chosen = Run(candidate, level, profile, seed, explain, is_command=command is not None), suites[profile]
        chosen = chosen if named is None else named
        if candidate.declaration.own_noise and level == "scheme":
            raise InputError(
                'The level "scheme" supplies the noise. Check a solver that draws its own with --level solver.'
            )
        if candidate.declaration.returns and level == "scheme":
            raise InputError('The level "scheme" needs every variable. Return them all, or check with --level solver.')
        candidate.pace.most_calls = None if calls is None else whole("calls", calls, 1)
        _settle_order(candidate)
        if laws is None:
            chosen = tuple(law for law in chosen if law.is_claimed(candidate.declaration))
        if progress:
            run.progress = lambda activity, share: progress(activity, min(1, (len(outcomes) + share) / len(chosen)))
        interrupt = None
        for is_least, law in product([True, False] if calls else [False], chosen):
            failed = next((id for id, outcome in outcomes.items() if outcome.result.verdict == "fail"), None)
            try:
                if failed:
                    outcomes.setdefault(law.id, ended(law, "skipped", f"not run, since {failed} failed"))
                elif interrupt:
                    outcomes[law.id] = ended(law, "inconclusive", _INTERRUPTED)
                else:
                    outcomes[law.id] = run.law(law, is_least=is_least)
            except KeyboardInterrupt as error:
                interrupt, outcomes[law.id] = error, run.unexplained or ended(law, "inconclusive", _INTERRUPTED)
        pictures: tuple[Region, ...] = ()
        if draw and candidate.declaration.stability and not interrupt:
            with suppress(BreachError, OutOfTimeError):
                pictures = regions(candidate)
    left_out = [law.id for law in suites["thorough"] if law not in chosen and law.is_claimed(candidate.declaration)]
    only = [word for law in chosen for word in ("--law", law.id)] if laws is not None else []
    report = _report(run, list(outcomes.values()), [*_command_line(run.settings), *only], left_out)
    report = replace(report, regions=pictures)
    if interrupt:
        raise Interrupted(report) from interrupt
    return report


def replay(
    counterexample: Counterexample | Mapping[str, Any] | PathLike,
    solver: SolverLike | None = None,
    *,
    command: str | None = None,
    timeout: float | None = None,
) -> Report:
    """Run a saved counterexample again, with the settings that found it. It passes once the solver is mended.

    Without ``solver`` or ``command``, the Python function that the file names is loaded. A command in the file
    is never run.
    """
    example = Counterexample.read(counterexample, declaration_of(solver).model)
    saved, law = example.settings, LAWS[example.law]
    file = None if isinstance(counterexample, Counterexample | Mapping) else counterexample
    is_same = "solver" not in saved
    if solver is None and command is None:
        if saved.get("is_command") or not isinstance(saved.get("solver"), str):
            raise InputError(
                f"A command in a file is never run. Name it yourself: --command {shlex.quote(str(saved.get('solver')))}"
            )
        if not is_named(saved):
            raise InputError(
                f"The solver was {saved['solver']}, which no file holds. Name it after the counterexample."
            )
        solver, is_same = locate(saved["solver"], file), True
        try:
            load_function(solver)
        except InputError as error:
            raise InputError(f"The counterexample names {solver}. {error} Or name the solver after the file.") from None
    elif isinstance(solver, str) and portable_name(solver) == portable_name(str(saved.get("solver", solver))):
        solver, is_same = locate(solver, file), True
    # Whether a function takes batches or areas is its own affair, unless it is the function that was checked.
    own = () if is_same else ("batched", "needs", "own_noise", "rng")
    declared = {name: value for name, value in Declaration.among(saved).items() if value and name not in own}
    if example.on_model:
        declared["model"] = example.on_model.model.problem
    if declared.get("calculus") == "ito":  # Declaring the other is one way to mend a solver.
        del declared["calculus"]
    with closing(open_candidate(solver, command, saved.get("precision", "float64"), timeout, declared)) as candidate:
        settings = {name: saved[name] for name in ("level", "profile", "seed") if name in saved}
        run = Run(candidate, **settings, is_command=command is not None)
        if isinstance(law, RateLaw):
            named = [e for e in run.experiments_of(law, is_all=True) if e.name == example.experiment]
            outcome = run.law(replace(law, experiments=lambda *unused: iter(named)))
        else:
            assert isinstance(law, ExactLaw)
            outcome = _replay_case(run, law, example)
    if isinstance(counterexample, Counterexample | Mapping):  # No file holds it, so name the check that finds it.
        words = [*_command_line(run.settings), "--law", law.id]
    else:
        words = ["refsdae", "replay", str(counterexample), *_solver_words(run.settings)]
    return replace(_report(run, [outcome], words, []), not_checked=("any case but this one (refsdae check runs all)",))


def _replay_case(run: Run, law: ExactLaw, example: Counterexample) -> Outcome:
    for call in example.earlier:
        with suppress(BreachError):
            one_path(run.candidate, call)
    case: AnyCase = example.on_model or Case(example.problem, np.asarray(example.dW))
    if example.local:
        case = replace(
            example.local, canonical=replace(example.local.canonical, stratonovich=run.candidate.limits.stratonovich)
        )
    try:
        judgement = law.judge(run.candidate, case)
        if judgement.ratio is None or (judgement.case and not judgement.failed):
            judgement = law.judge(run.candidate, case, judgement if judgement.doubt else Judgement(None))
    except UnseenNoiseError as unseen:
        return ended(law, "inconclusive", str(unseen))
    if not judgement.failed:
        verdict, detail = (
            ("inconclusive", judgement.doubt or "out of range")
            if judgement.ratio is None
            else ("pass", "the saved case")
        )
        return ended(law, verdict, detail, judgement.ratio)
    return run.diagnosed(law, [Trial(Choices(), case, judgement, example.earlier)])


def _settle_order(candidate: Candidate) -> None:
    """A weak method that rounds its increments to a few values has no strong order, so none is assumed for it."""
    declared = candidate.declaration
    if declared.order is None and declared.weak_order and not declared.own_noise and declared.model is None:
        with suppress(BreachError, OutOfTimeError):  # The contract will report it.
            if rounds_increments(candidate):
                candidate.declaration = replace(declared, order=0)
                candidate.note("The solver rounds its increments, as a weak method may. It is held to no strong order.")


def _solver_words(settings: Mapping[str, Any]) -> list[str]:
    return ["--command", settings["solver"]] if settings["is_command"] else [settings["solver"]]


def _is_needed(name: str, settings: Mapping[str, Any]) -> bool:
    """Whether leaving a setting out would change the check. A model and a weak order change some defaults."""
    if name in ("level", "order") and (settings["model"] or (name == "order" and settings["weak_order"])):
        return True
    return bool(settings[name] != USUAL_SETTINGS[name]) and not (name == "own_noise" and settings["rng"])


def _command_line(settings: Mapping[str, Any]) -> list[str]:
    words = ["refsdae", "check", *_solver_words(settings)]
    for name, default in USUAL_SETTINGS.items():
        option, value = f"--{name.replace('_', '-')}", settings[name]
        if isinstance(value, list):
            words += [word for item in value for word in (option, item)]
        elif value not in (None, "<problem>") and _is_needed(name, settings):
            words += [option] if isinstance(default, bool) else [option, portable_path(str(value))]
    words += ["--calls", str(settings["calls"])] if "calls" in settings else []
    return [*words, "--seed", str(settings["seed"])]


def _python_call(settings: Mapping[str, Any], command: Sequence[str]) -> str:
    """For a solver that the command line cannot name."""
    options = {
        name: settings[name]
        for name in USUAL_SETTINGS
        if settings[name] not in (None, "<problem>") and _is_needed(name, settings)
    }
    options |= {name: settings[name] for name in ("calls", "seed") if name in settings}
    if laws := [law for option, law in pairwise(command) if option == "--law"]:
        options["laws"] = laws
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return f"refsdae.check(my_solver, {arguments})  # In Python, where my_solver is {settings['solver']}"


def _report(run: Run, outcomes: Sequence[Outcome], command: Sequence[str], left_out: Sequence[str]) -> Report:
    failure = next((outcome for outcome in outcomes if outcome.counterexample), None)
    example, diagnosis = (failure.counterexample, failure.diagnosis) if failure else (None, None)
    return Report(
        tuple(outcome.result for outcome in outcomes),
        run.settings,
        shlex.join(command) if is_named(run.settings) else _python_call(run.settings, command),
        diagnosis.text if diagnosis else None,
        diagnosis.fault if diagnosis else None,
        example and replace(example, stateful=bool(diagnosis and diagnosis.stateful)),
        tuple(not_checked(run, [outcome.result for outcome in outcomes], left_out)),
        tuple(run.candidate.notes),
    )
