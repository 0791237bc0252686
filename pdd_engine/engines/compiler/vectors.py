"""Several numbers in the place of one: LLVM's vectors, with Python's operators.

A formula that uses only operators, `abs`, `min`, `max`, `math.sqrt` and the functions here compiles
for a float and for a vector alike. It cannot branch on a value, so it says `where`. LLVM cuts a
vector into the registers that the processor has, whichever they are.
"""

import math
import operator
import struct
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import Signature
from numba.extending import lower_cast, models, register_model

from pdd_engine.engines.compiler.builtin import Emitter, define

LANES = 4  # cases side by side; more would crowd each other out of the cache
PACK = 16  # values that a sweep takes at once, enough to hide the latency of a long formula

Value = TypeVar("Value")
_KINDS = (types.boolean, types.int64, types.float64)  # each can stand for those before it
_ELEMENTS: dict[types.Type, Any] = {
    types.boolean: ir.IntType(1),
    types.int64: ir.IntType(64),
    types.float64: ir.DoubleType(),
}


class Vector(types.Type):
    """`size` values, which belong to `lanes` cases in turn."""

    def __init__(self, kind: types.Type, size: int, lanes: int) -> None:
        self.kind, self.size, self.lanes = kind, size, lanes
        super().__init__(f"vector_{kind}_{size}_{lanes}")

    def of(self, kind: types.Type) -> "Vector":
        return Vector(kind, self.size, self.lanes)

    def unify(self, context: object, other: types.Type) -> "Vector | None":
        """Lets a sum start from a plain zero."""
        return _common(self, other)


@register_model(Vector)
class _Register(models.PrimitiveModel):
    def __init__(self, manager: object, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_ELEMENTS[vector.kind], vector.size))


def kind_of(value: types.Type) -> types.Type:
    """Every integer is widened, which spares numba's rules for mixing signs."""
    if isinstance(value, Vector):
        return value.kind
    if isinstance(value, types.Boolean):
        return types.boolean
    return types.int64 if isinstance(value, types.Integer) else types.float64


def _common(*values: types.Type) -> Any:
    """The type that can hold each of some numbers and vectors; None if they are not such."""
    if not all(isinstance(value, Vector | types.Number | types.Boolean) for value in values):
        return None
    kind = max(map(kind_of, values), key=_KINDS.index)
    vectors = [value for value in values if isinstance(value, Vector)]
    return max(vectors, key=lambda vector: vector.size).of(kind) if vectors else kind


def shuffled(builder: Any, one: Any, places: list[int], other: Any = None) -> Any:
    """The values at some places of a vector, or of two laid end to end."""
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places)
    return builder.shuffle_vector(one, one if other is None else other, order)


def gathered(builder: Any, values: list[Any]) -> Any:
    """Numbers as one vector."""
    vector = ir.Constant(ir.VectorType(values[0].type, len(values)), ir.Undefined)
    for place, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(place))
    return vector


@lower_cast(types.Number, Vector)
@lower_cast(types.Boolean, Vector)
def _broadcast(context: Any, builder: Any, old: types.Type, new: Vector, value: Any) -> Any:
    value = context.cast(builder, value, old, new.kind)
    return shuffled(builder, gathered(builder, [value]), [0] * new.size)


@lower_cast(Vector, Vector)
def _repeat(context: Any, builder: Any, old: Vector, new: Vector, value: Any) -> Any:
    if old.size != new.size:
        value = shuffled(builder, value, [place % old.size for place in range(new.size)])
    if old.kind == new.kind:
        return value
    if old.kind == types.boolean:
        convert = builder.uitofp if new.kind == types.float64 else builder.zext
    else:
        convert = builder.sitofp
    return convert(value, context.get_value_type(new))


def _operator(function: Callable, emit: Callable, arity: int = 2, compares: bool = False) -> None:
    """`emit` takes the builder, whether the operands are floats, and the operands."""

    def typer(*operands: types.Type) -> Signature | None:
        if len(operands) != arity or not isinstance(common := _common(*operands), Vector):
            return None
        return (common.of(types.boolean) if compares else common)(*[common] * arity)

    def emit_call(context: Any, builder: Any, signature: Signature, operands: list[Any]) -> Any:
        return emit(builder, signature.args[0].kind == types.float64, *operands)

    define(function, typer, emit_call, (Vector,) * arity)


def _instruction(of_floats: str, of_integers: str) -> Callable:
    return lambda builder, floats, *operands: getattr(
        builder, of_floats if floats else of_integers
    )(*operands)


def _comparison(sign: str) -> Callable:
    of_floats = "fcmp_unordered" if sign == "!=" else "fcmp_ordered"
    return lambda builder, floats, *operands: getattr(
        builder, of_floats if floats else "icmp_signed"
    )(sign, *operands)


def _extreme(sign: str) -> Callable:
    """As in Python, the first unless the second is beyond it."""
    return lambda builder, floats, first, second: builder.select(
        _comparison(sign)(builder, floats, second, first), second, first
    )


def _library_function(name: str) -> Callable:
    def emit(builder: Any, floats: bool, x: Any) -> Any:
        form, full_name = ir.FunctionType(x.type, [x.type]), f"llvm.{name}.v{x.type.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, form, full_name), [x])

    return emit


for _name, _instructions in {
    "add": ("fadd", "add"),
    "sub": ("fsub", "sub"),
    "mul": ("fmul", "mul"),
    "truediv": ("fdiv", ""),
    "and": ("", "and_"),
    "or": ("", "or_"),
    "lshift": ("", "shl"),
    "rshift": ("", "lshr"),  # of bits that have no sign
}.items():
    _operator(getattr(operator, f"__{_name}__"), _instruction(*_instructions))
    _operator(getattr(operator, f"__i{_name}__"), _instruction(*_instructions))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _operator(getattr(operator, _name), _comparison(_sign), compares=True)
_operator(operator.neg, _instruction("fneg", "neg"), 1)
_operator(operator.invert, _instruction("", "not_"), 1)
_operator(abs, _library_function("fabs"), 1)
_operator(math.sqrt, _library_function("sqrt"), 1)
_operator(min, _extreme("<"))
_operator(max, _extreme(">"))


def where(condition: Any, one: Value, other: Value) -> Value:
    return one if condition else other


def _type_where(condition: types.Type, one: types.Type, other: types.Type) -> Signature:
    result = _common(condition, one, other)
    mask = result.of(types.boolean) if isinstance(condition, Vector) else condition
    return result(mask, result, result)


define(where, _type_where, lambda context, builder, signature, values: builder.select(*values))


def anywhere(condition: Any) -> bool:
    """Whether it holds in any place of a vector."""
    return bool(condition)


def _emit_anywhere(context: Any, builder: Any, signature: Signature, values: list[Any]) -> Any:
    if not isinstance(signature.args[0], Vector):
        return values[0]
    bits = ir.IntType(signature.args[0].size)
    return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))


define(anywhere, lambda condition: types.boolean(condition), _emit_anywhere)


def sum_by_lane(values: float) -> float:
    """Of what a sweep has gathered in each place of its packs."""
    return values


def least_by_lane(values: float) -> float:
    return values


def _type_by_lane(values: types.Type) -> Signature:
    if not isinstance(values, Vector):
        return values(values)
    lanes = values.lanes
    return (Vector(values.kind, lanes, lanes) if lanes > 1 else values.kind)(values)


def _folding(combine: Callable) -> Emitter:
    def emit(context: Any, builder: Any, signature: Signature, values: list[Any]) -> Any:
        vector, folded = signature.args[0], values[0]
        if not isinstance(vector, Vector):
            return folded
        while (size := folded.type.count) > vector.lanes:
            halves = range(size // 2), range(size // 2, size)
            folded = combine(builder, True, *(shuffled(builder, folded, list(h)) for h in halves))
        return folded if size > 1 else builder.extract_element(folded, ir.IntType(32)(0))

    return emit


define(sum_by_lane, _type_by_lane, _folding(_instruction("fadd", "")))
define(least_by_lane, _type_by_lane, _folding(_extreme("<")))


def bits_of(number: float) -> int:
    return struct.unpack("q", struct.pack("d", number))[0]


def from_bits(bits: int) -> float:
    return struct.unpack("d", struct.pack("q", bits))[0]


def _reinterpreting(function: Callable, kind: types.Type) -> None:
    define(
        function,
        lambda value: (value.of(kind) if isinstance(value, Vector) else kind)(value),
        lambda context, builder, signature, values: builder.bitcast(
            values[0], context.get_value_type(signature.return_type)
        ),
    )


_reinterpreting(bits_of, types.int64)
_reinterpreting(from_bits, types.float64)
