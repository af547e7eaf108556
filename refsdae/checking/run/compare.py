"""Judging saved results against the vectors."""

import difflib
import shlex
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from refsdae._arguments import suggestion
from refsdae._files import PathLike, require_apart
from refsdae._types import Array
from refsdae.checking.core.findings import Diagnosis
from refsdae.checking.core.precision import FLOAT64
from refsdae.checking.core.results import Absence, LawResult
from refsdae.checking.oracle.faults import FAULTS
from refsdae.checking.oracle.judge import FromTheDualForm, judge_path
from refsdae.checking.reports.report import Report
from refsdae.checking.scheme.diagnosis import name_fault
from refsdae.checking.scheme.evidence import Answer, consistent
from refsdae.checking.scheme.symptoms import describe_symptoms
from refsdae.checking.scheme.vectors.layout import find_path
from refsdae.checking.scheme.vectors.results import Unused, read_results, result_files
from refsdae.checking.scheme.vectors.vectors import Vector, read_vectors

_STATEMENT = "The saved path is within the vector's tolerances."


def compare(
    sources: Sequence[PathLike],
    vectors_file: PathLike | None = None,
    *,
    partial: bool = False,
    outputs: Iterable[PathLike | None] = (),
) -> Report:
    """One result for each vector. A missing one is inconclusive, or skipped if the results are ``partial``.

    ``outputs`` are the files that the caller will write, which must not be among those read.
    """
    vectors = read_vectors(vectors_file)
    unused: Unused = []
    files = result_files(sources, vectors, unused)
    require_apart(outputs, [*files, vectors_file])
    saved = read_results(files, vectors, unused)
    notes, misspelt = [], {}
    for name, source in dict.fromkeys(unused):
        (nearest,) = difflib.get_close_matches(name.lower(), vectors, n=1, cutoff=0)
        notes.append(f"{name!r:.60} in {source} was not used, as no vector has that id. The nearest is {nearest}.")
        if suggestion(name, [nearest]):  # A result that was meant to be judged must not pass unjudged.
            misspelt[nearest] = name
    paths = {id: find_path(arrays, vectors[id]) for id, arrays in saved.items()}
    results = []
    for id, vector in vectors.items():
        if id not in saved and id in misspelt:
            results.append(
                LawResult(id, _STATEMENT, "inconclusive", f"no result; is {misspelt[id]!r:.60} meant for it?")
            )
        elif id not in saved:
            verdict = "skipped" if partial else "inconclusive"
            results.append(LawResult(id, _STATEMENT, verdict, "no result was given", absence=Absence.NO_RESULT))
        elif (X := paths[id]) is None:
            detail = (
                f"the result has shape {saved[id][0].shape}, not (N+1, d) = {vector.x.shape}, with or without "
                "a time column"
            )
            results.append(LawResult(id, _STATEMENT, "fail", detail))
        else:
            results.append(judge(vector, X))
    failure = next((result for result in results if result.verdict == "fail"), None)
    diagnosis = failure and _diagnose(failure, vectors, {id: X for id, X in paths.items() if X is not None})
    words = [
        "refsdae",
        "compare",
        *map(str, sources),
        *(["--vectors", str(vectors_file)] if vectors_file else []),
        *(["--partial"] if partial else []),
    ]
    missing = len(vectors) - len(saved)
    note = f"{missing} vectors without a result" + ("" if partial else " (--partial allows that)")
    return Report(
        tuple(results),
        {"precision": "float64"},
        shlex.join(words),
        diagnosis.text if diagnosis else None,
        diagnosis.fault if diagnosis else None,
        not_checked=(note,) if missing else (),
        notes=tuple(notes),
        yes="your results match the test vectors",
        no="your results do not match the test vectors",
    )


def judge(vector: Vector, X: Array) -> LawResult:
    """One path against one vector."""
    with np.errstate(all="ignore"):
        gaps = np.nan_to_num(np.abs(X - vector.x), nan=np.inf, posinf=np.inf)
        ratios = np.where(gaps > 0, gaps / vector.tolerance, 0.0)
        if ratios.max() <= 1:
            return LawResult(
                vector.id, _STATEMENT, "pass", f"error ≤ {ratios.max():.1g} of the tolerance", float(ratios.max())
            )
        if ratios[0].max() <= 1 and vector.case.problem.A.varies:
            steps = judge_path(vector.case.problem, vector.case.dW, X, FLOAT64)
            if isinstance(steps.finding, FromTheDualForm) and np.isfinite(X).all():
                return LawResult(vector.id, _STATEMENT, "pass", "it is the dual form's path", steps.ratio)
        if decimals := _rounded_to(vector, X, gaps):
            detail = f"right to the {decimals} decimals that were saved, which are too few; save 17 digits, as CSV does"
            return LawResult(vector.id, _STATEMENT, "inconclusive", detail)
    n, j = np.argwhere(ratios > 1)[0]
    detail = f"x{j + 1} after step {n} is {X[n, j]:.17g}, not {vector.x[n, j]:.17g} ± {vector.tolerance[n, j]:g}"
    return LawResult(vector.id, _STATEMENT, "fail", detail)


def _rounded_to(vector: Vector, X: Array, gaps: Array) -> int | None:
    """10 or 15, if X has no more decimals and is right but for that. The default and the limit of ``to_json``."""
    for decimals in (10, 15):
        if (gaps <= vector.tolerance + 0.51 * 10.0**-decimals).all() and all(
            round(x, decimals) == x for x in X.ravel().tolist()
        ):
            return decimals
    return None


def _diagnose(failure: LawResult, vectors: Mapping[str, Vector], paths: Mapping[str, Array]) -> Diagnosis:
    with np.errstate(all="ignore"):
        answers = [Answer(vectors[id].case, X, FLOAT64) for id, X in paths.items()]
        answers.sort(key=lambda answer: (not answer.clearly_wrong, not answer.wrong.any(), len(answer.X)))
        if not answers or not answers[0].wrong.any():
            return Diagnosis(f"In {failure.id}, {failure.detail}.")
        faults = consistent((fault for fault in FAULTS.values() if not fault.remembers), answers)
        if faults and answers[0].clearly_wrong:
            return name_fault(faults, len(answers))
        return Diagnosis(f"No catalogued fault matches. {describe_symptoms(answers) or ''}".strip())
