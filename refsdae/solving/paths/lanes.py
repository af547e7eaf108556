"""A numba type for ``LANES`` float64 values that are worked on at once, in vector registers.

With it the kernel reads as if for one path, and a sum stays in registers until it is stored. LLVM splits the
vector to suit the processor. A product and a sum may fuse; no other fast-math rule is used, so NaN and
infinities behave as in NumPy.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 32
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, front_end_type: Any) -> None:
        super().__init__(manager, front_end_type, _VECTOR)


def _spread(builder: Any, value: Any) -> Any:
    """A scalar in every lane; or a vector as it is."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(
        builder.gep(data, [builder.mul(arguments[1], arguments[1].type(LANES))]), _VECTOR.as_pointer()
    )


def _call(builder: Any, name: str, result: Any, argument: Any) -> Any:
    return builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [argument.type]), name),
        [argument],
    )


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """A number in every lane."""
    return _lanes(types.float64), lambda context, builder, signature, arguments: _spread(builder, arguments[0])


@intrinsic
def load(typing: Any, work: Any, row: Any) -> Any:
    """The values ``work[row * LANES :][:LANES]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _lanes(work, types.intp), generate


@intrinsic
def store(typing: Any, work: Any, row: Any, value: Any) -> Any:
    """The inverse of ``load``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(work, types.intp, _lanes), generate


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    """The square root in each lane."""
    return _lanes(_lanes), lambda context, builder, signature, arguments: _call(
        builder, f"llvm.sqrt.v{LANES}f64", _VECTOR, arguments[0]
    )


@intrinsic
def any_infinite(typing: Any, value: Any) -> Any:
    """Whether some lane is +∞."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.fcmp_ordered("==", arguments[0], _spread(builder, ir.DoubleType()(float("inf"))))
        return _call(builder, f"llvm.vector.reduce.or.v{LANES}i1", ir.IntType(1), flags)

    return types.boolean(_lanes), generate


@intrinsic
def transpose_tile(typing: Any, source: Any, start: Any, stride: Any, work: Any, target: Any) -> Any:
    """work[target + k·LANES + i] = source[start + i·stride + k] for i, k < 8, by shuffles in registers.

    Left to itself, LLVM compiles such a loop to scatter instructions, which cost more than a whole step.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row, index = ir.VectorType(ir.DoubleType(), 8), arguments[1].type

        def address(argument: int, offset: Any) -> Any:
            data = context.make_array(signature.args[argument])(context, builder, arguments[argument]).data
            return builder.bitcast(builder.gep(data, [builder.add(arguments[argument + 1], offset)]), row.as_pointer())

        rows = [builder.load(address(0, builder.mul(arguments[2], index(i))), align=8, typ=row) for i in range(8)]
        for bit in (1, 2, 4):  # Exchange this bit of the row number with the same bit of the column number.
            low = ir.VectorType(ir.IntType(32), 8)([k + 8 - bit if k & bit else k for k in range(8)])
            high = ir.VectorType(ir.IntType(32), 8)([k + 8 if k & bit else k + bit for k in range(8)])
            rows = [builder.shuffle_vector(rows[i & ~bit], rows[i | bit], high if i & bit else low) for i in range(8)]
        for k, values in enumerate(rows):
            builder.store(values, address(3, index(k * LANES)), align=8)
        return context.get_dummy_value()

    return types.none(source, types.intp, types.intp, work, types.intp), generate


@intrinsic
def prefetch(typing: Any, source: Any, index: Any) -> Any:
    """Ask for the cache line of ``source[index]``. An index past the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address, int32 = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t), ir.IntType(32)
        function = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
        builder.call(
            cgutils.get_or_insert_function(builder.module, function, "llvm.prefetch.p0"),
            [address, int32(0), int32(2), int32(1)],
        )
        return context.get_dummy_value()

    return types.none(source, types.intp), generate


def _define(operations: tuple[Callable[..., Any], ...], instruction: str) -> None:
    """Make these operators work between lanes, and between lanes and numbers."""

    @intrinsic
    def combine(typing: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*(_spread(builder, value) for value in arguments), flags=("contract",))

        return _lanes(*(_lanes if kind == _lanes else types.float64 for kind in (a, b))), generate

    def choose(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202  (numba compares the two signatures)
        return (lambda a, b: combine(a, b)) if _lanes in (a, b) else None

    for operation in operations:
        overload(operation, inline="always")(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul,), "fmul")
_define((operator.truediv,), "fdiv")
