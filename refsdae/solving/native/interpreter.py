"""The interpreter: one native loop that runs the instructions of any model, so that no model waits for a compiler.

It works on *slots*. A slot holds one number for each of a few paths, which sit side by side in vector registers, so an
instruction serves them all. An instruction is five integers: its operation, the slot that it fills, and up to three
that it reads. Every operation but tanh rounds as it does in NumPy.

The loop is written in LLVM's language, and llvmlite builds it in a few hundredths of a second.
"""

import ctypes
import functools
import itertools
import math
import struct
import threading
from collections.abc import Callable
from typing import Any

READING, WRITING, READ_STRIDE, WRITE_STRIDE, EVERY, STEPS_LEFT, STEPS_TO_WRITE = range(7)
"""The first of the interpreter's integers: the addresses of the first path's next increment and next state; the bytes
from one path to the next in each; and how often to write. Then come counters, also one for each depth of loop."""
INTEGERS = 16
_ARITHMETIC = (
    "copy", "add", "subtract", "multiply", "divide", "multiply and add", "multiply and subtract", "absolute", "sqrt",
    "tanh", "maximum", "minimum", "less", "less_equal", "not_equal", "choose",
    "multiply, first shared", "multiply and add, first shared", "multiply and subtract, first shared",
)  # fmt: skip
"""An argument that all paths share is read once, which takes a third off the time of the commonest operations."""
OPERATIONS = (
    *_ARITHMETIC, "call", "call once", "read", "write", "jump", "jump if none", "count down", "set counter", "rewind",
    "stop",
)  # fmt: skip
_LOCK = threading.Lock()


def interpreter(width: int) -> Callable[..., None]:
    """The loop for so many paths. It takes the addresses of the code, NumPy's loops, the slots and the integers."""
    with _LOCK:
        return _compiled(width)[0]


@functools.cache
def _compiled(width: int) -> tuple[Callable[..., None], Any]:
    """The loop, and the engine that owns its memory."""
    import llvmlite.binding as llvm

    llvm.check_jit_execution()  # Some systems forbid code that is made at run time.
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system.
        features = ""
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(llvm.get_host_cpu_name(), features, opt=1, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(_Source(width).text()), machine)
    engine.finalize_object()
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)(engine.get_function_address("run")), engine


class _Source:
    """Each operation is a block, which ends in a branch of its own to the next. Processors predict that well."""

    def __init__(self, width: int) -> None:
        self._width, self._lanes = width, min(width, 16)  # More lanes at once would not fit the registers.
        self._row, self._truths, self._words = (f"<{self._lanes} x {kind}>" for kind in ("double", "i1", "i64"))
        self._names, self._lines, self._here, self._declared = itertools.count(), list[str](), "%code", set[str]()

    def text(self) -> str:
        """The whole module."""
        blocks = [f"%op{k}" for k in range(len(OPERATIONS))]
        sources = ["[%code, %entry]", *(f"[%after{k}, %op{k}]" for k in range(len(blocks) - 1))]

        def go_to(instruction: str) -> None:
            self._here = instruction
            target = self._let(f"load ptr, ptr {self._at('ptr', '@blocks', self._field(0))}")
            self._lines.append(f"indirectbr ptr {target}, [{', '.join(f'label {block}' for block in blocks)}]")

        self._lines += ["entry:", "%arrays = alloca [3 x ptr]", "%sizes = alloca [4 x i64]"]
        self._lines.append("store [4 x i64] [i64 0, i64 8, i64 8, i64 8], ptr %sizes")
        go_to("%code")
        for k, op in enumerate(OPERATIONS[:-1]):
            self._here = f"%here{k}"
            self._lines += [f"op{k}:", f"%here{k} = phi ptr {', '.join(sources)}"]
            distance = self._operation(op)
            self._lines.append(f"%after{k} = getelementptr [5 x i32], ptr %here{k}, i64 {distance}")
            go_to(f"%after{k}")
        table = ", ".join(f"ptr blockaddress(@run, {block})" for block in blocks)
        head = "define void @run(ptr noalias %code, ptr %ufuncs, ptr %slots, ptr noalias %integers) {"
        end = [f"{blocks[-1][1:]}:", "ret void", "}", f"@blocks = private constant [{len(blocks)} x ptr] [{table}]"]
        return "\n".join([*self._declared, head, *self._lines, *end])

    def _let(self, text: str) -> str:
        self._lines.append(f"{(name := f'%v{next(self._names)}')} = {text}")
        return name

    def _at(self, kind: str, pointer: str, offset: Any) -> str:
        return self._let(f"getelementptr {kind}, ptr {pointer}, i64 {offset}")

    def _field(self, k: int) -> str:
        return self._let(f"sext i32 {self._let('load i32, ptr ' + self._at('i32', self._here, k))} to i64")

    def _slot(self, k: int) -> str:
        return self._at(f"[{self._width} x double]", "%slots", self._field(k))

    def _integer(self, place: Any) -> str:
        return self._let(f"load i64, ptr {self._at('i64', '%integers', place)}")

    def _set_integer(self, place: Any, value: str) -> None:
        self._lines.append(f"store i64 {value}, ptr {self._at('i64', '%integers', place)}")

    def _rows(self, slot: str) -> list[str]:
        return [self._at("double", slot, first) for first in range(0, self._width, self._lanes)]

    def _load(self, row: str) -> str:
        return self._let(f"load {self._row}, ptr {row}, align 8")

    def _store(self, value: str, row: str) -> None:
        self._lines.append(f"store {self._row} {value}, ptr {row}, align 8")

    def _spread(self, slot: str) -> str:
        """The slot's first number, in every lane."""
        first = self._let(f"insertelement {self._row} undef, double {self._let(f'load double, ptr {slot}')}, i32 0")
        return self._let(f"shufflevector {self._row} {first}, {self._row} undef, <{self._lanes} x i32> zeroinitializer")

    def _operation(self, op: str) -> Any:
        """Write its block. Returns how many instructions further on the next one is."""
        if op in _ARITHMETIC:
            out, *arguments = (self._slot(k) for k in range(1, 5))  # LLVM drops the loads that are not used.
            shared = self._spread(arguments[0]) if op.endswith("shared") else None
            for row, a, b, c in zip(*map(self._rows, (out, *arguments)), strict=True):
                self._store(
                    self._arithmetic(op.split(",")[0], shared or self._load(a), self._load(b), self._load(c)), row
                )
        elif op.startswith("call"):
            self._call(is_shared=op == "call once")
        elif op in ("read", "write"):
            self._transfer(*((1, READING, READ_STRIDE) if op == "read" else (2, WRITING, WRITE_STRIDE)))
        elif op == "set counter":
            self._set_integer(self._field(2), self._field(3))
        elif op == "rewind":
            self._set_integer(STEPS_TO_WRITE, self._integer(EVERY))
        elif op == "count down":  # It jumps unless the counter has reached 0.
            self._set_integer(self._field(2), left := self._let(f"sub i64 {self._integer(self._field(2))}, 1"))
            return self._let(f"select i1 {self._let(f'icmp eq i64 {left}, 0')}, i64 1, i64 {self._field(1)}")
        elif op == "jump if none":
            flags = (self._is_true(self._load(row)) for row in self._rows(self._slot(2)))
            either = functools.reduce(lambda a, b: self._let(f"or {self._truths} {a}, {b}"), flags)
            bits = self._let(f"bitcast {self._truths} {either} to i{self._lanes}")
            return self._let(f"select i1 {self._let(f'icmp eq i{self._lanes} {bits}, 0')}, i64 {self._field(1)}, i64 1")
        return self._field(1) if op == "jump" else 1

    def _transfer(self, field: int, cursor: int, stride: int) -> None:
        """Between a slot, and a buffer that has a row for each path."""
        slot, address, gap = self._slot(field), self._integer(cursor), self._integer(stride)
        self._set_integer(cursor, self._let(f"add i64 {address}, 8"))
        outside = self._let(f"inttoptr i64 {address} to ptr")
        for lane in range(self._width):
            source, target = (outside, self._at("double", slot, lane))[:: 1 if cursor == READING else -1]
            self._lines.append(f"store i64 {self._let(f'load i64, ptr {source}')}, ptr {target}")
            outside = self._at("i8", outside, gap)

    def _call(self, *, is_shared: bool) -> None:
        """NumPy's loop takes the arrays, their length, their strides and its own data. The last field finds it."""
        for k, field in enumerate((2, 3, 1)):  # A function of one argument has its output as the second too.
            self._lines.append(f"store ptr {(slot := self._slot(field))}, ptr {self._at('ptr', '%arrays', k)}")
        self._lines.append(f"store i64 {1 if is_shared else self._width}, ptr %sizes")
        entry = self._at("ptr", "%ufuncs", self._field(4))
        loop, data = (self._let(f"load ptr, ptr {self._at('ptr', entry, k)}") for k in (0, 1))
        self._lines.append(f"call void {loop}(ptr %arrays, ptr %sizes, ptr {self._at('i64', '%sizes', 1)}, ptr {data})")
        for row in self._rows(slot) * is_shared:
            self._store(self._spread(slot), row)

    def _number(self, value: float) -> str:
        return "<" + ", ".join([f"double 0x{struct.pack('>d', value).hex()}"] * self._lanes) + ">"

    def _do(self, instruction: str, a: str, b: str | float) -> str:
        return self._let(f"{instruction} {self._row} {a}, {b if isinstance(b, str) else self._number(b)}")

    def _builtin(self, name: str, *rows: str) -> str:
        function = f"{self._row} @llvm.{name}.v{self._lanes}f64"
        self._declared.add(f"declare {function}({', '.join([self._row] * len(rows))})")
        return self._let(f"call {function}({', '.join(f'{self._row} {row}' for row in rows)})")

    def _is_true(self, row: str) -> str:
        return self._do("fcmp une", row, 0.0)

    def _select(self, flags: str, yes: str, no: str) -> str:
        return self._let(f"select {self._truths} {flags}, {self._row} {yes}, {self._row} {no}")

    def _arithmetic(self, op: str, a: str, b: str, c: str) -> str:
        do, select = self._do, self._select

        def truth(test: str) -> str:
            return select(do(f"fcmp {test}", a, b), self._number(1), self._number(0))

        formulas: dict[str, Callable[[], str]] = {
            "copy": lambda: a,
            "add": lambda: do("fadd", a, b),
            "subtract": lambda: do("fsub", a, b),
            "multiply": lambda: do("fmul", a, b),
            "divide": lambda: do("fdiv", a, b),
            "multiply and add": lambda: do("fadd", c, do("fmul", a, b)),
            "multiply and subtract": lambda: do("fsub", c, do("fmul", a, b)),
            "absolute": lambda: self._builtin("fabs", a),
            "sqrt": lambda: self._builtin("sqrt", a),
            "tanh": lambda: self._tanh(a),
            "maximum": lambda: select(do("fcmp uno", a, a), a, select(do("fcmp ogt", a, b), a, b)),
            "minimum": lambda: select(do("fcmp uno", a, a), a, select(do("fcmp olt", a, b), a, b)),
            "less": lambda: truth("olt"),
            "less_equal": lambda: truth("ole"),
            "not_equal": lambda: truth("une"),
            "choose": lambda: select(self._is_true(a), b, c),
        }
        return formulas[op]()

    def _tanh(self, x: str) -> str:
        """tanh|x| = e/(e + 2) with e = exp(2|x|) − 1, to 3 eps. NumPy's own takes five times as long.

        With 2|x| = k log 2 + r and |r| ≤ 0.35, e = 2ᵏ(exp(r) − 1) + 2ᵏ − 1. Taylor's series to r¹³ gives exp(r) − 1
        to 0.35¹³/14! < eps/16. From |x| = 20 on, the result is 1.
        """
        do, fused, number = self._do, functools.partial(self._builtin, "fmuladd"), self._number
        y = do("fmul", self._builtin("fabs", x), 2.0)
        y = self._select(do("fcmp ogt", y, 40.0), number(40), y)
        shift = 1.5 * 2**52 + 1023  # Adding it rounds to a whole number, and leaves k + 1023 in the last bits.
        shifted = fused(y, number(1 / math.log(2)), number(shift))
        k = do("fsub", shifted, shift)
        r = fused(k, number(-1.9082149292705877e-10), fused(k, number(-0.6931471803691238), y))  # log 2, in two parts.
        series = number(1 / math.factorial(13))
        for n in range(12, 1, -1):
            series = fused(series, r, number(1 / math.factorial(n)))
        bits = self._let(f"bitcast {self._row} {shifted} to {self._words}")
        bits = self._let(f"shl {self._words} {bits}, <{', '.join(['i64 52'] * self._lanes)}>")
        power = self._let(f"bitcast {self._words} {bits} to {self._row}")
        e = fused(power, fused(do("fmul", r, r), series, r), do("fsub", power, 1.0))
        return self._builtin("copysign", do("fdiv", e, do("fadd", e, 2.0)), x)
