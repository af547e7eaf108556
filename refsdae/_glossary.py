"""A line of explanation for each term of art that a report uses."""

import re

_TERMS = {
    r"[Ll]ag[- ]gain": "The lag gain is the factor by which one step carries on an error in the algebraic variables: "
    "the scheme takes the constraint's f from the step before.",
    r"[Tt]aming": "Taming divides f by 1 + h‖f‖, where h is the step size, so that no step can explode.",
    r"[Ii]nherent": "The inherent SDE is what is left once the constraint has been solved for the algebraic variables.",
    r"one-sided[- ][Ll]ipschitz": "A drift is one-sided Lipschitz if it pulls paths apart at a bounded rate.",
    r"\bRg\b|\bRB\b|\bR\(|\bRf\b": "R picks out the constraint: the sums of equations that have no differential.",
    r"\bG\b": "G = A + RB, where R picks out the constraint. It is regular if B alone fixes the algebraic variables.",
    r"\b(of|in|that of|error of) [uv]\b(?! is)|\bv after\b": "u is the differential part of X, which A sees. v is the "
    "algebraic part, which the constraint fixes.",
}


def explained(text: str) -> list[str]:
    """The lines for the terms in this text."""
    return [line for pattern, line in _TERMS.items() if re.search(pattern, text)]
