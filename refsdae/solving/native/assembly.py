"""Laying a recorded step out as instructions:

compute what no step changes
for each step:
    read ΔW, and compute what no iteration changes
    until Newton's method is done on every path:  improve the iterate
    stop if the step is too hard on some path
    keep the new state, and write it out
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from refsdae._types import Array
from refsdae.solving.native.loops import float64_loop
from refsdae.solving.native.tape import Stage, Tape, Value, choose

OPERATIONS = (
    "copy", "add", "subtract", "multiply", "divide", "multiply and add", "multiply and subtract", "absolute", "sqrt",
    "maximum", "less", "less_equal", "not_equal", "choose", "call", "call once", "read", "write", "jump if any",
    "jump if none",
)  # fmt: skip
"""An instruction's first number is its place here. Any other number stops the interpreter."""
_NUMBERS = {op: number for number, op in enumerate((*OPERATIONS, "stop"))}
_MOST_ITERATIONS = 40


class Recording:
    """A step that is being recorded: step number ``n``, of size ``h``, from ``X`` with the increments ``dW``."""

    def __init__(self, d: int, m: int) -> None:
        self.tape = tape = Tape()
        self.h, self.first, self.count = (tape.unknown(Stage.RUN, is_shared=True) for _ in range(3))
        self.taken = tape.unknown(Stage.STEP, is_shared=True)
        self.n, self.X, self.dW = self.first + self.taken, tape.unknowns(d, Stage.STEP), tape.unknowns(m, Stage.STEP)
        self.state: dict[Value, Any] = {}
        """X, and whatever else the method remembers, each with its value after the step."""
        self.is_too_hard: Any = 0
        """Where the step must be left to NumPy."""
        self.iteration = Iteration()


@dataclass
class Iteration:
    """Each unknown starts at its value in ``first``, and takes that in ``following`` while any path ``goes_on``."""

    first: dict[Value, Any] = field(default_factory=dict)
    following: dict[Value, Any] = field(default_factory=dict)
    goes_on: Any = 0
    forgotten: list[Value] = field(default_factory=list)
    """The unknowns that are 0 when it starts afresh."""

    def restart(self, where: Any) -> None:
        """Go on from the present iterate as from a first guess, on these paths."""
        self.following |= {unknown: choose(where, 0, self.following[unknown]) for unknown in self.forgotten}
        self.goes_on = self.goes_on + where


class Code(NamedTuple):
    """What the interpreter runs. The slots start with h, the first step's number, the count of steps to take, the count
    of those taken, and the state."""

    instructions: Array
    loops: Array
    slots: Array
    """What each slot holds at the start."""


class _Instruction(NamedTuple):
    op: Any
    out: Any
    """The value that it sets, or the name of the place that it jumps to."""
    args: tuple[Value, ...]


def assemble(step: Recording) -> Code:
    """The instructions for a run of such steps. What no result needs is left out."""
    tape, loop = step.tape, step.iteration
    tries = tape.unknown(Stage.ITERATION, is_shared=True)
    copies = loop.first | {tries: 0}, loop.following | {tries: tries + 1}, step.state | {step.taken: step.taken + 1}
    is_last = step.count <= step.taken + 1
    goes_on, is_too_hard, gives_up = tape.value(loop.goes_on), tape.value(step.is_too_hard), tries > _MOST_ITERATIONS
    first, following, state = ({to: tape.value(new) for to, new in c.items()} for c in copies)
    for_results = _needed([goes_on, is_too_hard, is_last, *state.values(), *first.values()], set())
    for_improving = _needed([gives_up, *following.values()], for_results)

    def computed(stage: Stage, among: set[Value]) -> list[_Instruction]:
        return [_Instruction(v.op, v, v.args) for v in tape.values if v.stage == stage and v.args and v in among]

    def copied(values: dict[Value, Value]) -> list[_Instruction]:
        return [_Instruction("copy", to, (new,)) for to, new in values.items()]

    needed = for_results | for_improving
    sections = {
        "run": computed(Stage.RUN, needed),
        "step": [*(_Instruction("read", w, ()) for w in step.dW), *computed(Stage.STEP, needed), *copied(first)],
        "test": [*computed(Stage.ITERATION, for_results), _Instruction("jump if none", "keep", (goes_on,))],
        "improve": [
            *computed(Stage.ITERATION, for_improving),
            *copied(following),
            _Instruction("jump if none", "test", (gives_up,)),
            _Instruction("stop", None, ()),
        ],
        "keep": [
            _Instruction("jump if any", "end", (is_too_hard,)),
            *copied(state),
            *(_Instruction("write", None, (x,)) for x in step.X),
            _Instruction("jump if none", "step", (is_last,)),
        ],
        "end": [_Instruction("stop", None, ())],
    }
    given = [step.h, step.first, step.count, step.taken, *step.state]
    return _encoded(sections, list(dict.fromkeys(given + [v for v in tape.values if not v.args])), tape.constants)


def _needed(results: Iterable[Value], known: set[Value]) -> set[Value]:
    """The results and all that they are computed from, but for what is known."""
    found, waiting = set(), list(results)
    while waiting:
        if (value := waiting.pop()) not in found and value not in known:
            found.add(value)
            waiting.extend(value.args)
    return found


def _encoded(sections: dict[str, list[_Instruction]], leaves: list[Value], constants: dict[Value, float]) -> Code:
    """Give each value a slot. One is used again after its value's last use, so that the slots stay in the cache.

    A value that is used in a loop, and computed outside it, keeps its slot.
    """
    stages = {"run": Stage.RUN, "test": Stage.ITERATION, "improve": Stage.ITERATION}
    listed = [(stages.get(name, Stage.STEP), one) for name, section in sections.items() for one in section]
    last_use = {arg: k for k, (_, one) in enumerate(listed) for arg in one.args}
    kept = {*leaves, *(arg for stage, one in listed for arg in one.args if arg.stage < stage)}
    starts = dict(zip(sections, 5 * np.cumsum([0, *map(len, sections.values())]), strict=False))
    slots, free, count = {leaf: k for k, leaf in enumerate(leaves)}, list[int](), len(leaves)
    rows, loops = [], list[int]()
    for k, (_, (op, out, args)) in enumerate(listed):
        if isinstance(out, Value) and out not in slots:
            slots[out], count = (free.pop(), count) if free else (count, count + 1)
        fields = [slots[out] if isinstance(out, Value) else starts.get(out, 0), *(slots[arg] for arg in args)]
        if isinstance(op, np.ufunc):
            fields = [*(fields + fields[:1])[:3], len(loops)]
            loops += float64_loop(op)
            op = "call once" if out.is_shared else "call"
        rows.append([_NUMBERS[op], *fields, 0, 0, 0][:5])
        free += [slots[arg] for arg in dict.fromkeys(args) if last_use[arg] == k and arg not in kept]
    start = np.zeros(count)
    start[[slots[constant] for constant in constants]] = list(constants.values())
    return Code(np.array(rows, np.int32), np.array(loops, np.uint64), start)
