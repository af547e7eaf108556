"""The kinds of case. An order is shown only if each kind in the plan has a case that was decided."""

from collections.abc import Sequence

from refsdae.checking.any_scheme.case import LocalCase
from refsdae.checking.problems.kinds import kinds_of_shape, kinds_of_time, largest_sizes

_SCALES = {
    "state": ("large states", "small states"),
    "time": ("long time scales", "short time scales"),
    "equations": ("equations scaled up", "equations scaled down"),
    "one equation": ("one equation scaled up", "one equation scaled down"),
    "increments": ("large increments", ""),
}


def local_kinds(case: LocalCase) -> list[str]:
    """A case counts only for what it can show. Steps that shrink towards t = 0 say nothing of dependence on t."""
    if case.is_late_and_far:  # A right solver's safeguard can make them unreadable, so nothing is claimed of them.
        return []
    if case.late:
        noise = "without noise" if case.unit.g.is_zero else "with noise"
        if case.is_long:
            return [f"a long run {noise}"]
        return [f"late steps {noise}", *kinds_of_time(case.unit)]
    if case.bits:
        large, small = _SCALES[case.stretch]
        return [large if case.bits > 0 else small]
    return kinds_of_shape(case.unit, len(case.canonical.a), commutes=case.canonical.expansion.commutes)


def local_reach(cases: Sequence[LocalCase]) -> str:
    """What lies beyond these cases."""
    return largest_sizes([case.problem for case in cases], max(case.longest_run for case in cases))
