"""Laying a recorded step out as instructions:

compute what no step changes
for each step:
    read ΔW, and compute the new state, with any loops of Newton's method
    stop if the step is too hard on some path
    keep the new state, and write it out if it is wanted
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from refsdae._types import Array
from refsdae.solving.native.interpreter import OPERATIONS, STEPS_LEFT, STEPS_TO_WRITE
from refsdae.solving.native.recording import Recording
from refsdae.solving.native.tape import RUN, STEP, Loop, Value
from refsdae.solving.native.ufuncs import float64_loop

_NUMBERS = {op: number for number, op in enumerate(OPERATIONS)}
FIRST_OF_STATE = 3
"""The slots start with h, the length of the last step, and the step's number. The state follows."""


class Code(NamedTuple):
    """What the interpreter runs."""

    instructions: Array
    ufuncs: Array
    slots: Array
    """What each slot holds at the start."""


class _Instruction(NamedTuple):
    op: Any
    out: Any
    """The value that it sets; or for a jump, how many instructions further on it leads."""
    args: tuple[Any, ...] = ()
    """Values, or plain integers."""


def assemble(step: Recording) -> Code:
    """The instructions for a run of such steps. What no result needs is left out."""
    layout, value = _Layout(), step.tape.value
    body = layout.blocks[STEP]
    body += [_Instruction("read", w) for w in step.dW]
    layout.compute([value(step.is_too_hard), *map(value, step.following)])
    if isinstance(step.is_too_hard, Value) or step.is_too_hard:
        body += [_Instruction("jump if none", 2, (value(step.is_too_hard),)), _Instruction("stop", 0)]
    h, last_h, n = step.counters
    clock = {old: new for old, new in ((n, n + 1), (last_h, h)) if old in layout.known}
    layout.assign(STEP, [*step.state, *clock], [*map(value, step.following), *clock.values()])
    body.append(_Instruction("count down", step.problem.d + 2, (STEPS_TO_WRITE,)))
    body += [*(_Instruction("write", 0, (x,)) for x in step.state[: step.problem.d]), _Instruction("rewind", 0)]
    body += [_Instruction("count down", -len(body), (STEPS_LEFT,)), _Instruction("stop", 0)]
    return layout.encoded([*step.counters, *step.state], step.tape.constants)


class _Layout:
    """``blocks[depth]`` holds the instructions so far of the run, of the step, and of each loop that is open."""

    def __init__(self) -> None:
        self.blocks: dict[int, list[_Instruction]] = {RUN: [], STEP: []}
        self.known: set[Value] = set()
        self._results: dict[Value, Value] = {}
        self._kept: set[Value] = set()
        """Values that keep their slots: those used in a loop but computed outside it, or the other way round."""

    def compute(self, wanted: Iterable[Value]) -> None:
        """Add what these values still need, each to the outermost block in which it can be computed."""
        needed, waiting = set(), list(wanted)
        while waiting:
            if (value := waiting.pop()) not in needed and value not in self.known:
                needed.add(value)
                waiting += value.args[:1] if value.op == "result" else value.args
        for value in sorted(needed, key=lambda value: value.number):
            if value in self.known:  # A loop has needed it in the meantime.
                continue
            self.known.add(value)
            if isinstance(value.op, Loop):
                self._loop(value.op, value.depth + 1)
            elif value.op == "result":
                self._results[value] = self._results.get(value.args[1], value.args[1])
                self._kept |= {value, self._results[value]}
            elif value.args:
                self._add(value.depth, value.op, value, value.args)

    def _add(self, depth: int, op: Any, out: Any, args: tuple[Value, ...]) -> None:
        self.blocks[depth].append(_Instruction(op, out, args))
        self._kept.update(arg for arg in args if arg.depth < depth)

    def assign(self, depth: int, targets: list[Value], values: list[Value]) -> None:
        """All at once: a value that is itself among the targets is saved first."""
        among = set(targets)
        values = [value.tape.record("copy", value) if value in among else value for value in values]
        self.compute(values)
        for target, value in zip(targets, values, strict=True):
            self._add(depth, "copy", target, (value,))

    def _loop(self, loop: Loop, depth: int) -> None:
        unfinished, body, counter = self.blocks.get(depth, []), list[_Instruction](), STEPS_TO_WRITE + depth
        self.blocks[depth] = body
        self.compute([loop.goes_on, *loop.results])
        test = len(body)
        self.assign(depth, loop.carried, loop.following)
        turn = len(body) - test + 1
        body[test:test] = [
            _Instruction("jump if none", turn + 3, (loop.goes_on,)),
            _Instruction("count down", 2, (counter,)),
            _Instruction("jump", turn + 1),
        ]
        body.append(_Instruction("jump", -len(body)))
        self._kept.add(loop.goes_on)
        self.blocks[depth] = unfinished
        self.assign(depth - 1, loop.carried, loop.first)
        self.blocks[depth - 1] += [_Instruction("set counter", 0, (counter, loop.most + 1)), *body]

    def encoded(self, given: list[Value], constants: dict[Value, float]) -> Code:
        """Give each value a slot. One is used again after its value's last use, so that the slots stay in the cache."""
        listed, constants = (
            self.blocks[RUN] + self.blocks[STEP],
            {c: constants[c] for c in constants if c in self.known},
        )
        last_use = {arg: k for k, one in enumerate(listed) for arg in one.args}
        slots = {value: k for k, value in enumerate([*given, *constants])}
        free, count, rows, ufuncs = list[int](), len(slots), [], list[int]()
        for k, (op, out, args) in enumerate(listed):
            if isinstance(out, Value) and out not in slots:
                slots[out], count = (free.pop(), count) if free and out.args else (count, count + 1)
            if f"{op}, first shared" in _NUMBERS and (args[0].is_shared or args[1].is_shared):
                op, args = f"{op}, first shared", args if args[0].is_shared else (args[1], args[0], *args[2:])
            fields = [slots[self._results.get(one, one)] if isinstance(one, Value) else one for one in (out, *args)]
            if isinstance(op, np.ufunc):
                fields = [*(fields + fields[:1])[:3], len(ufuncs)]
                ufuncs += float64_loop(op)
                op = "call once" if out.is_shared else "call"
            rows.append([_NUMBERS[op], *fields, 0, 0, 0][:5])
            ended = (arg for arg in dict.fromkeys(args) if isinstance(arg, Value) and last_use[arg] == k)
            free += [slots[arg] for arg in ended if arg.args and arg not in self._kept]
        start = np.zeros(count)
        start[len(given) : len(given) + len(constants)] = list(constants.values())
        return Code(np.array(rows, np.int32), np.array(ufuncs, np.uint64), start)
