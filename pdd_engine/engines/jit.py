"""The kinds of compiled function. None allocates, so none needs reference counting."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from enum import Enum
from functools import cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast, get_args

import numba
import numpy as np

from pdd_engine.engines.compiler.builtin import define
from pdd_engine.engines.compiler.columns import ANY_LANE
from pdd_engine.engines.compiler.linking import Kernel, Routine
from pdd_engine.engines.compiler.vectors import LANES

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function, merged: bool = False) -> Function:
    """A function that only compiled code calls, with numbers or with vectors."""
    compiled = Kernel(function, merged)
    define(function, compiled.signature, compiled.emit_call)
    vars(function)["is_kernel"] = True
    return function


def inline(function: Function) -> Function:
    """A kernel that is called for each element, and merged into its caller's loop."""
    return kernel(function, merged=True)


def routine(function: Function) -> Function:
    """Compiled when it is first reached, and cached on disk. Python can call it too.

    It takes numbers and named tuples (see `compiler/references.py`), and returns a number or None.
    """
    compiled = Routine(function, ANY_LANE, kernel_digest(sys.modules[function.__module__]))

    @wraps(function)
    def call(*arguments: object) -> object:
        return compiled(*arguments)

    define(call, lambda *_: compiled.signature, compiled.emit_call)
    vars(call)["routines"] = (compiled,)
    return cast(Function, call)


def sweep(function: Function) -> Function:
    """A routine that passes over the whole network, in all lanes at once.

    It is given the first lane, whose `width` says how many there are. It is compiled once for a
    case alone and once for `LANES` of them, from the same source.
    """
    digest = kernel_digest(sys.modules[function.__module__])
    alone, in_lanes = Routine(function, 1, digest), Routine(function, LANES, digest)

    def emit_call(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        first_lane = signature.args[0]
        width = context.get_getattr(first_lane, "width")(
            context, builder, first_lane, values[0], "width"
        )
        with builder.if_else(builder.icmp_signed("==", width, width.type(1))) as branches:
            for branch, compiled in zip(branches, (alone, in_lanes), strict=True):
                with branch:
                    compiled.emit_call(context, builder, compiled.signature, values)
        return context.get_dummy_value()

    define(function, lambda *arguments: alone.signature.return_type(*arguments), emit_call)
    vars(function)["routines"] = alone, in_lanes
    return function


def entry(function: Function) -> Function:
    """An ordinary numba function, for what takes more than routines can. It releases the GIL."""
    function.__qualname__ += f"_{kernel_digest(sys.modules[function.__module__])}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the installation nor the user's cache folder can be written
        return numba.njit(**options)(function)


def kernel_digest(module: ModuleType) -> str:
    """A key that changes with anything that is compiled into the kernels of a module.

    That is its source, the source of each module whose kernels it imports, and so on down. Of
    other modules only the imported constants, enumerations, named tuples and the signatures of
    routines count.
    """
    digest, reached = hashlib.sha256(_compiler_digest()), [module]
    for each in reached:  # which grows
        own, imported = _contents(each)
        digest.update(own)
        reached += [home for home in imported if home not in reached]
    return digest.hexdigest()[:12]


@cache
def _compiler_digest() -> bytes:
    sources = [Path(__file__), *sorted(Path(__file__).with_name("compiler").glob("*.py"))]
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).digest()


@cache
def _contents(module: ModuleType) -> tuple[bytes, list[ModuleType]]:
    """The digest of one module, and the modules whose kernels it can call."""
    package, imported = module.__name__.partition(".")[0], {}
    digest = hashlib.sha256(Path(inspect.getfile(module)).read_bytes())
    for name, value in vars(module).items():
        is_kernel = inspect.isfunction(value) and hasattr(value, "is_kernel")
        home = sys.modules[value.__module__] if is_kernel else value
        if isinstance(home, ModuleType):
            if home.__name__.partition(".")[0] == package:
                imported[home] = True
        elif not name.startswith("__") and (constant := _as_compiled(value)):
            digest.update(f"{name}={constant}".encode())
    return digest.digest(), list(imported)


def _as_compiled(value: object) -> str:
    """What would be frozen into a kernel that used this global, or nothing."""
    if isinstance(value, int | float | str | Enum | np.generic | np.dtype):
        return repr(value)
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.tolist()))
    if isinstance(value, tuple):
        return repr([_as_compiled(item) for item in value])
    if isinstance(value, type):
        return _class_as_compiled(value)
    if inspect.isfunction(value) and hasattr(value, "routines"):
        return repr([(value.__module__, value.__name__, each.signature) for each in value.routines])
    return _as_compiled(get_args(value)) if get_args(value) else ""


@cache
def _class_as_compiled(value: type) -> str:
    if issubclass(value, Enum):
        return repr(list(value.__members__.items()))
    if issubclass(value, tuple):
        fields, types = getattr(value, "_fields", ()), inspect.get_annotations(value)
        return repr([(name, _as_compiled(types.get(name))) for name in fields])
    return value.__name__ if issubclass(value, int | float | np.generic) else ""
