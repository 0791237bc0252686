"""Giving a function or an operator a meaning in kernels, as LLVM instructions.

numba's own `overload` would compile a Python function for each use, which takes far longer.
"""

from collections.abc import Callable
from typing import Any

from numba.core import types
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global
from numba.extending import lower_builtin

# From the types of the arguments to those of the result and of the arguments as they are cast.
# None leaves the call to another definition.
Typer = Callable[..., Signature | None]
# Takes numba's context, LLVM's builder, the signature and the arguments.
Emitter = Callable[[Any, Any, Signature, list[Any]], Any]


def define(function: Callable[..., object], typer: Typer, emit: Emitter, *forms: tuple) -> None:
    """`forms` are the classes of arguments that `emit` takes, if others have other meanings."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple, keywords: dict) -> Signature | None:
            return None if keywords else typer(*arguments)

    infer_global(function, types.Function(Template))
    for form in forms or [(types.VarArg(types.Any),)]:
        lower_builtin(function, *form)(emit)
