"""Arrays as kernels see them: an address, lengths and strides, with no checks and no wrapping.

An array that is kept for each lane has the lane as its innermost index. What `array[i]` means then
depends on the `width` of the code that reads it:

    ANY_LANE   a number of one lane, whatever the count of lanes: for statuses, controls and events
    1          a number of a case that is solved alone
    LANES      a vector, with a number of each lane

At the last two, `for i in packs(array)` takes `PACK` values at once: so many elements of one case,
or fewer of all lanes. The last pack runs over the end, so such arrays are padded.
"""

import operator
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import Signature
from numba.extending import lower_builtin, models, register_model

from pdd_engine.engines.compiler.builtin import define
from pdd_engine.engines.compiler.vectors import PACK, Vector, gathered, kind_of, shuffled

ANY_LANE = 0
WORD, ADDRESS = ir.IntType(64), ir.IntType(8).as_pointer()


class Column(types.IterableType):
    """`element` is a number, a record, or a reference."""

    def __init__(self, element: types.Type, ndim: int, per_lane: bool, width: int) -> None:
        self.element, self.ndim, self.per_lane, self.width = element, ndim, per_lane, width
        super().__init__(f"column({element}, {ndim}, {per_lane}, {width})")

    @property
    def lanes(self) -> int:
        """How many numbers `array[i]` is."""
        return max(self.width, 1) if self.per_lane else 1

    @property
    def item(self) -> types.Type:
        if self.ndim > 1:
            return Column(self.element, self.ndim - 1, self.per_lane, self.width)
        if not isinstance(self.element, types.Number | types.Boolean):
            return self.element
        kind = kind_of(self.element)
        return Vector(kind, self.lanes, self.lanes) if self.lanes > 1 else kind

    @property
    def iterator_type(self) -> "_Walk":
        return _Walk(self, self.item)

    _code: int  # numba's number for the type

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """Keeps the names of compiled functions short."""
        return f"column{self._code}", ()


class _Pack(types.Type):
    """The place of a pack's first element, and the lanes that may be written."""

    def __init__(self, width: int, is_masked: bool) -> None:
        self.width, self.count, self.is_masked = width, PACK // width, is_masked
        super().__init__(f"pack_{width}_{is_masked}")


class _Places(types.Type):
    """A pack of indices, left in memory: loading them one by one beats a gather instruction."""

    def __init__(self, element: types.Type, width: int) -> None:
        self.element, self.width, self.count = element, width, PACK // width
        super().__init__(f"places_{element}_{width}")


class _Walk(types.SimpleIteratorType):
    def __init__(self, column: Column, item: types.Type) -> None:
        self.column = column
        super().__init__(f"walk({column}, {item})", item)


def _model(numba_type: type, form: Any) -> None:
    class Model(models.PrimitiveModel):
        def __init__(self, manager: Any, described: types.Type) -> None:
            super().__init__(manager, described, form(described))

    register_model(numba_type)(Model)


def column_form(column: Column) -> Any:
    """The address, then the length and the stride of each axis."""
    return ir.LiteralStructType([ADDRESS, *[WORD] * (2 * column.ndim)])


def _mask_form(width: int) -> Any:
    return ir.VectorType(WORD, max(width, 1))


_model(Column, column_form)
_model(_Pack, lambda pack: ir.LiteralStructType([WORD, _mask_form(pack.width)]))
_model(_Places, lambda places: ADDRESS)
_model(
    _Walk,
    lambda walk: ir.LiteralStructType(
        [column_form(walk.column), WORD.as_pointer(), _mask_form(walk.column.width)]
    ),
)


def _struct(builder: Any, values: list[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, values)


def _address(context: Any, builder: Any, column: Column, array: Any, index: Any) -> Any:
    if column.ndim > 1 or (column.per_lane and column.width == ANY_LANE):
        stride = builder.extract_value(array, 2)
    else:
        stride = WORD(column.lanes * context.get_abi_sizeof(context.get_data_type(column.element)))
    return builder.gep(builder.extract_value(array, 0), [builder.mul(index, stride)], True)


def _load(context: Any, builder: Any, element: Any, address: Any, count: int = 1) -> Any:
    stored, wanted = context.get_data_type(element), context.get_value_type(kind_of(element))
    if count > 1:
        stored, wanted = ir.VectorType(stored, count), ir.VectorType(wanted, count)
    value = builder.load(builder.bitcast(address, stored.as_pointer()), align=1)
    if isinstance(element, types.Boolean):
        return builder.trunc(value, wanted)
    if stored == wanted:
        return value
    return (builder.sext if element.signed else builder.zext)(value, wanted)


def _item(context: Any, builder: Any, column: Column, array: Any, index: Any) -> Any:
    address = _address(context, builder, column, array, index)
    if column.ndim > 1:
        inner = [builder.extract_value(array, i) for i in range(3, 2 * column.ndim + 1)]
        return _struct(builder, [address, *inner])
    if isinstance(column.element, types.Number | types.Boolean):
        return _load(context, builder, column.element, address, column.lanes)
    form = context.get_value_type(column.element)
    if isinstance(column.element, types.Record):
        return builder.bitcast(address, form)
    return builder.load(builder.bitcast(address, form.as_pointer()))


def _for_all_lanes(builder: Any, vector: Any) -> Any:
    """A pack of what the lanes share has each element once, and each lane needs it."""
    copies = PACK // vector.type.count
    return shuffled(builder, vector, [i // copies for i in range(PACK)]) if copies > 1 else vector


def _type_getitem(column: types.Type, index: Any) -> Signature | None:
    if not isinstance(column, Column):
        return None
    if isinstance(index, types.Integer):
        return column.item(column, types.int64)
    if column.element == types.uint32:
        return _Places(column.element, index.width)(column, index)
    return Vector(kind_of(column.element), PACK, index.width)(column, index)


def _getitem(context: Any, builder: Any, signature: Signature, values: list[Any]) -> Any:
    (column, index), (array, at) = signature.args, values
    if isinstance(index, types.Integer):
        return _item(context, builder, column, array, at)
    if isinstance(index, _Pack):
        address = _address(context, builder, column, array, builder.extract_value(at, 0))
        if isinstance(signature.return_type, _Places):
            return address
        count = index.count * column.lanes
        return _for_all_lanes(builder, _load(context, builder, column.element, address, count))
    addresses = (builder.gep(at, [WORD(4 * i)], True) for i in range(index.count))
    places = (_load(context, builder, index.element, address) for address in addresses)
    items = [_item(context, builder, column, array, place) for place in places]
    if column.lanes == 1:
        return _for_all_lanes(builder, gathered(builder, items))
    while len(items) > 1:
        both = list(range(2 * items[0].type.count))
        pairs = zip(items[::2], items[1::2], strict=True)
        items = [shuffled(builder, one, both, other) for one, other in pairs]
    return items[0]


def _type_setitem(column: types.Type, index: Any, value: types.Type) -> Signature | None:
    if not isinstance(column, Column):
        return None
    if isinstance(index, types.Integer):
        return types.none(column, types.int64, column.item)
    return types.none(column, index, Vector(column.element, PACK, index.width))


def _blended(builder: Any, mask: Any, new: Any, old: Any) -> Any:
    """`new` in the lanes whose mask is all ones, and `old` in the others."""
    mask = shuffled(builder, mask, [i % mask.type.count for i in range(PACK)])
    new_bits, old_bits = builder.bitcast(new, mask.type), builder.bitcast(old, mask.type)
    changed = builder.and_(builder.xor(new_bits, old_bits), mask)
    return builder.bitcast(builder.xor(old_bits, changed), new.type)


def _setitem(context: Any, builder: Any, signature: Signature, values: list[Any]) -> Any:
    (column, index, given), (array, at, value) = signature.args, values
    if isinstance(index, _Pack):
        address = _address(context, builder, column, array, builder.extract_value(at, 0))
        if index.is_masked:
            before = _load(context, builder, column.element, address, PACK)
            value = _blended(builder, builder.extract_value(at, 1), value, before)
    else:
        address = _address(context, builder, column, array, at)
        if not isinstance(given, Vector):
            value = context.cast(builder, value, given, column.element)
            value = context.get_value_as_data(builder, column.element, value)
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=1)
    return context.get_dummy_value()


define(operator.getitem, _type_getitem, _getitem, (Column, types.Any))
define(operator.setitem, _type_setitem, _setitem, (Column, types.Any, types.Any))
define(
    len,
    lambda column: types.int64(column) if isinstance(column, Column) else None,
    lambda context, builder, signature, values: builder.extract_value(values[0], 1),
    (Column,),
)


def packs(array: Any, lanes: Any) -> Iterator[int]:
    """The places of an array, a pack at a time. Only the `lanes` that are true get written."""
    return iter(range(len(array)))


def _type_packs(column: Column, lanes: types.Type) -> Signature:
    if isinstance(lanes, types.Boolean):  # the same for all, so nothing needs masking
        return _Walk(column, _Pack(column.width, False))(column, types.boolean)
    mask = Vector(types.boolean, column.width, column.width)
    return _Walk(column, _Pack(column.width, True))(column, mask)


def _as_words(builder: Any, lanes: Any) -> Any:
    """A mask of whole words, which LLVM cannot see through.

    Otherwise it would choose AVX2's masked stores, which on AMD's processors take longer than the
    formulas whose results they store.
    """
    words = builder.sext(lanes, _mask_form(lanes.type.count))
    each = (builder.extract_element(words, WORD(lane)) for lane in range(lanes.type.count))
    hidden = ir.FunctionType(WORD, [WORD])
    return gathered(builder, [builder.asm(hidden, "", "=r,0", [word], False) for word in each])


@lower_builtin("getiter", Column)
def _start_walk(context: Any, builder: Any, signature: Signature, values: list[Any]) -> Any:
    mask = _mask_form(signature.args[0].width)(None)
    if isinstance(signature.args[-1], Vector):
        mask = _as_words(builder, values[1])
    return _struct(builder, [values[0], cgutils.alloca_once_value(builder, WORD(0)), mask])


@lower_builtin("iternext", _Walk)
@iternext_impl(RefType.UNTRACKED)
def _walk_on(context: Any, builder: Any, signature: Signature, values: list[Any], out: Any) -> None:
    walk = signature.args[0]
    array, counter, mask = (builder.extract_value(values[0], i) for i in range(3))
    at, in_packs = builder.load(counter), isinstance(walk.yield_type, _Pack)
    goes_on = builder.icmp_signed("<", at, builder.extract_value(array, 1))
    out.set_valid(goes_on)
    with builder.if_then(goes_on):
        if in_packs:
            out.yield_(_struct(builder, [at, mask]))
        else:
            out.yield_(_item(context, builder, walk.column, array, at))
        builder.store(builder.add(at, WORD(walk.yield_type.count if in_packs else 1)), counter)


define(packs, _type_packs, _start_walk)


def place(index: int) -> float:
    """The number of each element of a pack."""
    return index


def _place(context: Any, builder: Any, signature: Signature, values: list[Any]) -> Any:
    vector, first = signature.return_type, builder.extract_value(values[0], 0)
    offsets = context.get_value_type(vector)([float(i // vector.lanes) for i in range(PACK)])
    return builder.fadd(context.cast(builder, first, types.int64, vector), offsets)


define(place, lambda pack: Vector(types.float64, PACK, pack.width)(pack), _place)
