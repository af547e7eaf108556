"""Add test vectors to the frozen set. A vector that is already there is left as it is.

Each is the first seeded case of its kind whose path is sharp: its tolerances are small beside its states.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from mpmath import mp

from refsdae.checking.core.choices import Limits, SeededChoices
from refsdae.checking.oracle.rounding import Steps
from refsdae.checking.problems.one_step_cases import Case, one_step_case
from refsdae.checking.scheme.plan import extremes, full
from refsdae.checking.scheme.vectors.vectors import DIGITS, file_text, read_entries
from refsdae.schemes.tamed import METHOD, tamed_path
from refsdae.solving.precise_path import precise_path

FROZEN = Path(__file__).parents[1] / "refsdae" / "checking" / "vectors" / "frozen.json"
SHARP = 1e-6
WORDS = {
    "units follow the state": "balanced",
    "x0.zero": "from_zero",
    "E.operations": "canonical",
    "hf near Ax": "strong",
}


def vector_entry(id: str, case: Case) -> dict[str, Any]:
    """A case as an entry of the file: a request of the protocol, with the oracle's path and the tolerances."""
    _, X = precise_path(case.problem, case.dW, METHOD, DIGITS + 4)
    steps = Steps(case.problem, case.dW, X.astype(float))
    bound = steps.path_bound()
    bound[0] = steps.precision.start_slack(case.problem.x0)
    rounded_up = [float(f"{1.06 * value:.2g}") for value in bound]
    return {
        "protocol": 1,
        "id": id,
        **case.problem.to_dict(exact=False),
        "dW": [case.dW.tolist()],
        "x": [[[mp.nstr(value, DIGITS, strip_zeros=False) for value in row] for row in X]],
        "tolerance": [[[value] * case.problem.d for value in rounded_up]],
    }


def name_of(extreme: dict[str, Any]) -> str:
    """Such as state_2pm30_balanced, for states of size 2^-30."""
    (key, value), *_ = ((k, v) for k, v in extreme.items() if k != "grid by h" and v not in ("scaled", "spikes"))
    text = (
        f"2p{value}" if type(value) is int and key != "rank" else f"{value:g}" if type(value) is float else str(value)
    )
    words = [key.replace("'s", ""), text.replace("-", "m").replace(".", "p").replace("True", "")]
    words += [word for flag, word in WORDS.items() if flag != key and extreme.get(flag, False) is not False]
    return re.sub(r"[^a-z0-9]+", "_", "_".join(words).lower()).strip("_")


def kinds() -> Iterator[tuple[str, dict[str, Any]]]:
    for d in range(1, 9):
        for k, (variation, m) in enumerate((("constant", d), ("fixed-kernel", d + 1), ("turning", max(1, d - 1)))):
            if d > 1 or variation != "turning":
                given = {"variation": variation, "m": m, "N": 2 + k, "time in B": ("nowhere", "drift", "constraint")[k]}
                yield (f"d{d}_m{m}_{variation.replace('-', '_')}", full(k, d, given | {"T": (1.0, 0.3, 2.0)[k]}))
    for k, extreme in enumerate(extremes()):
        yield name_of(extreme), full(k, 2, {"N": 2} | extreme)
    for N in (1, 17, 49, 93, 100, 300):
        yield f"steps_{N}", full(1, 2) | {"N": N, "T": 1.0, "m": 1, "time in B": "drift"}


def sharp_case(name: str, given: dict[str, Any]) -> Case | None:
    for attempt in range(50):
        case = one_step_case(SeededChoices(f"{name} {attempt}", given), Limits())
        X = tamed_path(case.problem, case.dW)
        if Steps(case.problem, case.dW, X).path_bound().max() <= SHARP * np.abs(X).max():
            return case
    return None


if __name__ == "__main__":
    entries = read_entries(FROZEN) if FROZEN.exists() else []
    for name, given in kinds():
        if all(entry["id"] != name for entry in entries) and (case := sharp_case(name, given)):
            entries.append(vector_entry(name, case))
    FROZEN.write_text(file_text(entries), encoding="utf-8")
    print(f"{len(entries)} vectors")
