"""How kernels are compiled. They allocate nothing, so they need no reference counting."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_njit: Any = numba.njit  # its annotations lack some of these options


def _source_digest() -> str:
    package = Path(__file__).parents[1]
    constants = ("controls", "network", "outflows", "result", "units", "valves")
    sources = [Path(__file__), *sorted(package.glob("engines/*/*.py"))]
    sources += [package / "model" / f"{name}.py" for name in constants]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


_DIGEST = _source_digest()


def kernel(function: Function) -> Function:
    """A function that only other kernels call."""
    return _njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """A kernel that is called for each element, and merged into its caller's loop."""
    return _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def entry(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, and is cached on disk."""
    # numba's cache watches the function's own file only, not those of the kernels that it calls.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return _njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the installation nor the user's cache folder can be written
        return _njit(nogil=True, **_OPTIONS)(function)
