"""Handing named tuples of arrays to kernels, and from kernel to kernel, by their address.

numba would copy a tuple into every call, seven words for each array in it. A reference is one word,
and has the tuple's attributes. Their types come from its annotations, so a kernel can be compiled
before it has data. A field is a number, another such tuple, a `tuple` of those, or `Stored`.
"""

from array import array
from collections.abc import Callable
from functools import cache
from itertools import chain
from typing import Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir
from numba import from_dtype
from numba.core import types
from numba.core.typing.templates import AttributeTemplate, Signature
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from pdd_engine.engines.compiler.builtin import define
from pdd_engine.engines.compiler.columns import ADDRESS, ANY_LANE, WORD, Column
from pdd_engine.engines.compiler.vectors import LANES, Vector, bits_of, gathered, kind_of

Target = TypeVar("Target")
NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}


class Stored(NamedTuple):
    """Annotates an array. With no axis it is one record, held in an array of length 1."""

    dtype: Any
    ndim: int = 1
    per_lane: bool = False  # whether that of the next lane lies right behind each element


class Reference(types.Type):
    """`width` says how it shows what is kept for each lane; see `columns.py`."""

    def __init__(self, target: type, width: int = ANY_LANE) -> None:
        self.target, self.width = target, width
        super().__init__(f"{target.__name__}_{width}")

    @property
    def key(self) -> tuple[type, int]:
        return self.target, self.width


class _Records(types.Type):
    """A record of each lane. Its fields are vectors."""

    def __init__(self, record: Any, width: int) -> None:
        self.record, self.width = record, width
        super().__init__(f"records_{record._code}_{width}")


@register_model(Reference)
@register_model(_Records)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Any, described: types.Type) -> None:
        super().__init__(manager, described, ADDRESS)


class _Field(NamedTuple):
    first_word: int
    holds: Any  # a `Stored`, a class, or a list of the class of a tuple's members


@cache
def fields_of(target: type) -> dict[str, _Field]:
    fields, word = {}, 0
    for name, hint in get_type_hints(target, include_extras=True).items():
        if get_origin(hint) is tuple:
            holds, size = [get_args(hint)[0]], 3
        elif metadata := getattr(hint, "__metadata__", None):
            holds = metadata[0]._replace(dtype=np.dtype(metadata[0].dtype))
            size = 1 + 2 * holds.ndim
        else:
            holds, size = hint, 1
        fields[name], word = _Field(word, holds), word + size
    return fields


class Packed:
    """A named tuple as the table of words that a reference points to. It keeps the arrays alive.

    Parts of it that are `known`, by their `id`, are not packed again.
    """

    def __init__(self, value: tuple, known: dict[int, "Packed"] | None = None) -> None:
        known = known or {}
        words: list[int] = []
        self._held: list[object] = [value]
        for holds, item in zip(_holdings(type(value)), value, strict=True):
            if type(holds) is Stored:
                words += _array_words(item, holds)
            elif type(holds) is list:
                members = [known.get(id(member)) or Packed(member, known) for member in item]
                addresses = array("q", [member.address for member in members])
                words += *addresses.buffer_info(), addresses.itemsize
                self._held += members, addresses
            elif holds in NUMBERS:
                words.append(bits_of(item) if holds is float else int(item))
            else:
                self._held.append(inner := known.get(id(item)) or Packed(item, known))
                words.append(inner.address)
        self._words = array("q", words)
        self.address: int = self._words.buffer_info()[0]


@cache
def _holdings(target: type) -> list[Any]:
    return [field.holds for field in fields_of(target).values()]


def _array_words(values: np.ndarray, stored: Stored) -> tuple[int, ...]:
    """As a `Column` has them. Kernels check nothing, so the array is checked here."""
    dtype, ndim, per_lane = stored
    shape, strides = values.shape, values.strides
    has_gaps = strides[-1] != dtype.itemsize and not per_lane and shape[-1] > 1 and values.size
    if values.dtype != dtype or len(shape) != (ndim or 1) or has_gaps:
        raise TypeError(f"An array of {values.dtype} and shape {shape} is not {stored}.")
    address = values.ctypes.data
    if ndim == 1:
        return address, shape[0], strides[0]
    return address, *chain.from_iterable(zip(shape[:ndim], strides, strict=False))


@cache
def _field_type(reference: Reference, name: str) -> types.Type:
    holds, width = fields_of(reference.target)[name].holds, reference.width
    if isinstance(holds, list):
        return Column(Reference(holds[0]), 1, False, ANY_LANE)
    if not isinstance(holds, Stored):
        return NUMBERS.get(holds) or Reference(holds, width)
    element = from_dtype(holds.dtype)
    if holds.ndim:
        return Column(element, holds.ndim, holds.per_lane, width)
    return _Records(element, width) if width > 1 and holds.per_lane else element


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        return _field_type(reference, name) if name in fields_of(reference.target) else None


@lower_getattr_generic(Reference)
def _load_field(context: Any, builder: Any, reference: Reference, at: Any, name: str) -> Any:
    field = _field_type(reference, name)
    form = WORD if field == types.boolean else context.get_value_type(field)
    address = builder.gep(at, [WORD(8 * fields_of(reference.target)[name].first_word)], True)
    value = builder.load(builder.bitcast(address, form.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so it leaves loops
    return builder.trunc(value, ir.IntType(1)) if field == types.boolean else value


@infer_getattr
class _LaneTypes(AttributeTemplate):
    key = _Records

    def generic_resolve(self, records: _Records, name: str) -> Vector:  # type: ignore[override]
        return Vector(kind_of(records.record.typeof(name)), records.width, records.width)


def _lane_addresses(context: Any, builder: Any, records: _Records, at: Any, name: str) -> list[Any]:
    record = records.record
    form = context.get_data_type(record.typeof(name)).as_pointer()
    offsets = (lane * record.size + record.offset(name) for lane in range(records.width))
    return [builder.bitcast(builder.gep(at, [WORD(offset)], True), form) for offset in offsets]


@lower_getattr_generic(_Records)
def _load_lanes(context: Any, builder: Any, records: _Records, at: Any, name: str) -> Any:
    field = records.record.typeof(name)
    addresses = _lane_addresses(context, builder, records, at, name)
    return gathered(builder, [context.unpack_value(builder, field, each) for each in addresses])


@lower_setattr_generic(_Records)
def _store_lanes(context: Any, builder: Any, call: Signature, values: list[Any], name: str) -> None:
    records, given = call.args
    field = records.record.typeof(name)
    vector = context.cast(builder, values[1], given, Vector(field, records.width, records.width))
    for lane, address in enumerate(_lane_addresses(context, builder, records, values[0], name)):
        context.pack_value(builder, field, builder.extract_element(vector, WORD(lane)), address)


def alone(reference: Target) -> Target:
    """For a sweep over what is known to have no other lane."""
    return reference


def with_all_lanes(first_lane: Target) -> Target:
    return first_lane


def _at_width(function: Callable, width: int) -> None:
    define(
        function,
        lambda reference: Reference(reference.target, width)(reference),
        lambda context, builder, signature, values: values[0],
    )


_at_width(alone, 1)
_at_width(with_all_lanes, LANES)
