"""Teaches Numba three SIMD vector types and their operators. Kernels import `lanes` instead."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

# Two AVX-512 registers, four of AVX2 or eight of NEON: independent chains that hide latency.
WIDTH = 16


class Vector(types.Type):
    """WIDTH values of one scalar type, held as an LLVM vector."""

    def __init__(self, name: str, scalar: Any) -> None:
        self.scalar = scalar
        super().__init__(name)

    @property
    def llvm(self) -> Any:
        elements = {types.float64: ir.DoubleType(), types.boolean: ir.IntType(1)}
        return ir.VectorType(elements.get(self.scalar, ir.IntType(64)), WIDTH)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


LANES = Vector("Lanes", types.float64)
BITS = Vector("Bits", types.uint64)
MASK = Vector("Mask", types.boolean)


def shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    """Pick elements by their place in `first` followed by `second`."""
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks)
    return builder.shuffle_vector(first, second, indices)


def widen(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    """A vector as it is, or a scalar copied to every lane."""
    if isinstance(given, Vector):
        return value
    scalar = context.cast(builder, value, given, vector.scalar)
    seed = builder.insert_element(vector.llvm(ir.Undefined), scalar, ir.IntType(32)(0))
    return shuffle(builder, seed, seed, [0] * WIDTH)


def call_llvm(builder: Any, name: str, *arguments: Any) -> Any:
    """Call an element-wise LLVM intrinsic on vectors of doubles."""
    signature = ir.FunctionType(LANES.llvm, [LANES.llvm] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, arguments)


def _define(
    symbol: Any, emitters: dict[Vector, Callable[..., Any]], compares: bool = False
) -> None:
    """Give a binary operator to the vector types in `emitters`; one operand may be a scalar."""

    def vector_of(*operands: Any) -> Vector | None:
        vectors = {each for each in operands if not isinstance(each, types.Number | types.Boolean)}
        return vectors.pop() if len(vectors) == 1 and vectors <= emitters.keys() else None

    @type_callable(symbol)
    def _type(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            vector = vector_of(left, right)
            return MASK if vector and compares else vector

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = vector_of(*signature.args)
        assert vector is not None
        pairs = zip(values, signature.args, strict=True)
        return emitters[vector](builder, *(widen(context, builder, *p, vector) for p in pairs))

    lower_builtin(symbol, Vector, Vector)(lower)
    for scalar in (types.Number, types.Boolean):
        lower_builtin(symbol, Vector, scalar)(lower)
        lower_builtin(symbol, scalar, Vector)(lower)


def _instruction(name: str, **options: Any) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, **options)


def _define_arithmetic(name: str, real: str | None, whole: str | None, logical: bool) -> None:
    emitters = {}
    if real:
        emitters[LANES] = _instruction(real, flags=("contract",))
    if whole:
        emitters[BITS] = _instruction(whole)
    if whole and logical:
        emitters[MASK] = _instruction(whole)
    _define(getattr(operator, f"__{name}__"), emitters)
    _define(getattr(operator, f"__i{name}__"), emitters)


def _define_comparison(symbol: Any, text: str) -> None:
    # As in NumPy, NaN differs from everything and fails every other comparison.
    real = "fcmp_unordered" if text == "!=" else "fcmp_ordered"
    emitters: dict[Vector, Callable[..., Any]] = {
        LANES: lambda builder, left, right: getattr(builder, real)(text, left, right),
        BITS: lambda builder, left, right: builder.icmp_unsigned(text, left, right),
    }
    _define(symbol, emitters, compares=True)


def _define_unary(symbol: Any, vector: Vector, emit: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda context: lambda value: vector if value == vector else None)
    lower_builtin(symbol, vector)(lambda context, builder, _, values: emit(builder, values[0]))


_define_arithmetic("add", "fadd", "add", logical=False)
_define_arithmetic("sub", "fsub", "sub", logical=False)
_define_arithmetic("mul", "fmul", "mul", logical=False)
_define_arithmetic("truediv", "fdiv", None, logical=False)
_define_arithmetic("lshift", None, "shl", logical=False)
_define_arithmetic("rshift", None, "lshr", logical=False)
_define_arithmetic("and", None, "and_", logical=True)
_define_arithmetic("or", None, "or_", logical=True)
_define_arithmetic("xor", None, "xor", logical=True)
_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.ge, ">=")
_define_comparison(operator.eq, "==")
_define_comparison(operator.ne, "!=")
_define_unary(operator.neg, LANES, lambda builder, value: builder.fneg(value))
_define_unary(abs, LANES, lambda builder, value: call_llvm(builder, "fabs", value))
_define_unary(operator.invert, MASK, lambda builder, value: builder.not_(value))
