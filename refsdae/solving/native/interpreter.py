"""The interpreter: one native loop that runs the instructions of any model, so that no model waits for a compiler.

It works on *slots*. A slot holds one number for each of a few paths, which sit side by side in vector registers, so an
instruction serves them all. An instruction is five integers: its operation, the slot that it fills, and up to three
that it reads. Every operation rounds as it does in NumPy.

LLVM builds the loop, through llvmlite, in a few hundredths of a second.
"""

import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

from refsdae.solving.native.assembly import OPERATIONS

_INT, _WORD, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_LOOP = ir.FunctionType(ir.VoidType(), [_DOUBLE.as_pointer().as_pointer(), *[_WORD.as_pointer()] * 2, _WORD])
"""NumPy's inner loop of a function: (the arrays, their length, their strides, its own data)."""
_LOCK = threading.Lock()


def interpreter(width: int) -> Callable[..., None]:
    """The loop for so many paths. It takes the addresses of the code, NumPy's loops, the slots, input and output."""
    with _LOCK:
        return _compiled(width)[0]


@functools.cache
def _compiled(width: int) -> tuple[Callable[..., None], Any]:
    """The loop, and the engine that owns its memory."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system.
        features = ""
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(llvm.get_host_cpu_name(), features, opt=1, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(_Source(width).module)), machine)
    engine.finalize_object()
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(engine.get_function_address("run")), engine


class _Source:
    """The loop in LLVM's language: fetch an instruction, branch to its operation, and come back."""

    def __init__(self, width: int) -> None:
        self.module, self._width, self._row = ir.Module(), width, ir.VectorType(_DOUBLE, width)
        pointers = [kind.as_pointer() for kind in (_INT, _WORD, self._row, self._row, self._row)]
        function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), pointers), "run")
        code, self._loops, self._slots, reading, writing = function.args
        entry, *blocks, stop = (function.append_basic_block() for _ in range(len(OPERATIONS) + 2))
        addresses = [ir.BlockAddress(function, block) for block in (*blocks, stop)]
        table = ir.GlobalVariable(self.module, ir.ArrayType(addresses[0].type, len(addresses)), "operations")
        table.initializer, table.global_constant, table.linkage = table.value_type(addresses), True, "private"
        ir.IRBuilder(stop).ret_void()
        cursors = [[ir.IRBuilder(block).phi(start.type) for start in (code, reading, writing)] for block in blocks]

        def go_on(*following: Any) -> None:
            """Each operation has a branch of its own to the next, which the processor predicts far better than one."""
            self._instruction = following[0]
            branch = builder.branch_indirect(builder.load(builder.gep(table, [_WORD(0), self._field(0)])))
            branch.add_destination(stop)
            for block, phis in zip(blocks, cursors, strict=True):
                branch.add_destination(block)
                for phi, value in zip(phis, following, strict=True):
                    phi.add_incoming(value, builder.block)

        self._builder = builder = ir.IRBuilder(entry)
        self._arrays, self._sizes = builder.alloca(_DOUBLE.as_pointer(), 3), builder.alloca(_WORD, 4)
        for k in (1, 2, 3):
            builder.store(_WORD(8), self._at(self._sizes, k))
        go_on(code, reading, writing)
        for op, block, (self._instruction, reading, writing) in zip(OPERATIONS, blocks, cursors, strict=True):
            builder.position_at_end(block)
            following = self._at(self._instruction, 5)
            if op.startswith("jump"):
                targets = [self._at(code, self._field(1)), following]
                following = builder.select(self._any(self._load(2)), *targets[:: 1 if op == "jump if any" else -1])
            elif op == "write":
                builder.store(self._load(2), writing, align=8)
            elif op == "read":
                self._store(builder.load(reading, align=8))
            elif op.startswith("call"):
                self._call(is_shared=op == "call once")
            else:
                self._store(self._arithmetic(op))
            go_on(following, self._at(reading, int(op == "read")), self._at(writing, int(op == "write")))

    def _at(self, pointer: Any, offset: Any) -> Any:
        return self._builder.gep(pointer, [_WORD(offset) if isinstance(offset, int) else offset])

    def _field(self, k: int) -> Any:
        return self._builder.zext(self._builder.load(self._at(self._instruction, k)), _WORD)

    def _load(self, k: int) -> Any:
        return self._builder.load(self._at(self._slots, self._field(k)), align=8)

    def _store(self, row: Any) -> None:
        self._builder.store(row, self._at(self._slots, self._field(1)), align=8)

    def _intrinsic(self, name: str, result: Any, argument: Any) -> Any:
        function = self.module.globals.get(name) or ir.Function(
            self.module, ir.FunctionType(result, [argument.type]), name
        )
        return self._builder.call(function, [argument])

    def _is_true(self, row: Any) -> Any:
        return self._builder.fcmp_unordered("!=", row, self._row(None))

    def _any(self, row: Any) -> Any:
        return self._intrinsic(f"llvm.vector.reduce.or.v{self._width}i1", ir.IntType(1), self._is_true(row))

    def _arithmetic(self, op: str) -> Any:
        builder, a, b, c = self._builder, self._load(2), self._load(3), self._load(4)  # LLVM drops unused loads.

        def truth(flags: Any) -> Any:
            return builder.select(flags, self._row([1.0] * self._width), self._row(None))

        def larger() -> Any:
            is_a = builder.or_(builder.fcmp_ordered(">", a, b), builder.fcmp_unordered("uno", a, a))
            return builder.select(is_a, a, b)

        formulas: dict[str, Callable[[], Any]] = {
            "copy": lambda: a,
            "add": lambda: builder.fadd(a, b),
            "subtract": lambda: builder.fsub(a, b),
            "multiply": lambda: builder.fmul(a, b),
            "divide": lambda: builder.fdiv(a, b),
            "multiply and add": lambda: builder.fadd(c, builder.fmul(a, b)),
            "multiply and subtract": lambda: builder.fsub(c, builder.fmul(a, b)),
            "absolute": lambda: self._intrinsic(f"llvm.fabs.v{self._width}f64", self._row, a),
            "sqrt": lambda: self._intrinsic(f"llvm.sqrt.v{self._width}f64", self._row, a),
            "maximum": larger,
            "less": lambda: truth(builder.fcmp_ordered("<", a, b)),
            "less_equal": lambda: truth(builder.fcmp_ordered("<=", a, b)),
            "not_equal": lambda: truth(builder.fcmp_unordered("!=", a, b)),
            "choose": lambda: builder.select(self._is_true(a), b, c),
        }
        return formulas[op]()

    def _call(self, *, is_shared: bool) -> None:
        """The last field is the loop's place in the table. What all paths share is computed for one, and copied."""
        builder = self._builder
        for k, field in enumerate((2, 3, 1)):  # A function of one argument has its output as the second too.
            slot = builder.bitcast(self._at(self._slots, self._field(field)), _DOUBLE.as_pointer())
            builder.store(slot, self._at(self._arrays, k))
        builder.store(_WORD(1 if is_shared else self._width), self._sizes)
        entry = self._at(self._loops, self._field(4))
        loop, data = builder.inttoptr(builder.load(entry), _LOOP.as_pointer()), builder.load(self._at(entry, 1))
        builder.call(loop, [self._arrays, self._sizes, self._at(self._sizes, 1), data])
        if is_shared:
            first = builder.insert_element(self._row(None), builder.load(slot), _INT(0))
            self._store(builder.shuffle_vector(first, first, ir.VectorType(_INT, self._width)(None)))
