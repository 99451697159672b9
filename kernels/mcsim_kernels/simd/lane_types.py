"""Teaches Numba the SIMD vector types and their operators. Kernels import `lanes` instead."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

REAL, WORD, HALF_WORD, FLAG = types.float64, types.uint64, types.uint32, types.boolean
SINGLE = types.float32
_ELEMENTS = {
    SINGLE: ir.FloatType(),
    REAL: ir.DoubleType(),
    WORD: ir.IntType(64),
    HALF_WORD: ir.IntType(32),
    FLAG: ir.IntType(1),
}


class Vector(types.Type):
    """`width` values of one scalar type, held as an LLVM vector."""

    def __init__(self, scalar: Any, width: int) -> None:
        self.scalar, self.width = scalar, width
        super().__init__(f"{scalar}x{width}")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(_ELEMENTS[self.scalar], self.width)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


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
    return shuffle(builder, seed, seed, [0] * vector.width)


def call_llvm(builder: Any, name: str, *arguments: Any) -> Any:
    """Call an element-wise LLVM intrinsic on vectors of floats."""
    vector = arguments[0].type
    signature = ir.FunctionType(vector, [vector] * len(arguments))
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, signature, full_name)
    return builder.call(function, arguments)


def _define(symbol: Any, emitters: dict[Any, Callable[..., Any]], compares: bool = False) -> None:
    """Give a binary operator to vectors of the scalars in `emitters`. One may be a scalar."""

    def vector_of(*operands: Any) -> Vector | None:
        vectors = {each for each in operands if not isinstance(each, types.Number | types.Boolean)}
        only = vectors.pop() if len(vectors) == 1 else None
        return only if isinstance(only, Vector) and only.scalar in emitters else None

    @type_callable(symbol)
    def _type(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            vector = vector_of(left, right)
            return Vector(FLAG, vector.width) if vector and compares else vector

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = vector_of(*signature.args)
        assert vector is not None
        pairs = zip(values, signature.args, strict=True)
        operands = (widen(context, builder, *pair, vector) for pair in pairs)
        return emitters[vector.scalar](builder, *operands)

    lower_builtin(symbol, Vector, Vector)(lower)
    for scalar in (types.Number, types.Boolean):
        lower_builtin(symbol, Vector, scalar)(lower)
        lower_builtin(symbol, scalar, Vector)(lower)


def _instruction(name: str, **options: Any) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, **options)


def _define_arithmetic(name: str, real: str | None, whole: str | None, logical: bool) -> None:
    emitters = {}
    if real:
        emitters[REAL] = emitters[SINGLE] = _instruction(real, flags=("contract",))
    if whole:
        emitters[WORD] = emitters[HALF_WORD] = _instruction(whole)
    if whole and logical:
        emitters[FLAG] = _instruction(whole)
    _define(getattr(operator, f"__{name}__"), emitters)
    _define(getattr(operator, f"__i{name}__"), emitters)


def _define_comparison(symbol: Any, text: str) -> None:
    # As in NumPy, NaN differs from everything and fails every other comparison.
    real = "fcmp_unordered" if text == "!=" else "fcmp_ordered"
    emitters: dict[Any, Callable[..., Any]] = {
        REAL: lambda builder, left, right: getattr(builder, real)(text, left, right),
        WORD: lambda builder, left, right: builder.icmp_unsigned(text, left, right),
    }
    _define(symbol, emitters | {SINGLE: emitters[REAL]}, compares=True)


def _define_unary(symbol: Any, scalars: set[Any], emit: Callable[..., Any]) -> None:
    def typer(value: Any) -> Any:
        return value if isinstance(value, Vector) and value.scalar in scalars else None

    type_callable(symbol)(lambda context: typer)
    lower_builtin(symbol, Vector)(lambda context, builder, _, values: emit(builder, values[0]))


@type_callable(len)
def _type_length(context: Any) -> Any:
    return lambda value: types.intp if isinstance(value, Vector) else None


@lower_builtin(len, Vector)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.get_constant(types.intp, signature.args[0].width)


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
_define_unary(operator.neg, {REAL, SINGLE}, lambda builder, value: builder.fneg(value))
_define_unary(abs, {REAL, SINGLE}, lambda builder, value: call_llvm(builder, "fabs", value))
_define_unary(operator.invert, {FLAG}, lambda builder, value: builder.not_(value))
