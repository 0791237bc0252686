"""From kernels to machine code, with each kernel optimised only once.

numba optimises a function and makes its machine code, and does both again in each function above
it. Here a kernel is only translated. A *routine* links all the kernels below it, and is optimised
and cached as one. Routines call each other through an address that is filled in at the first call,
so a run compiles only those that it reaches.
"""

import ctypes
import gc
import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any, cast

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import compiler, cpu, event, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import Signature

from pdd_engine.engines.compiler.columns import ADDRESS
from pdd_engine.engines.compiler.references import NUMBERS, Packed, Reference
from pdd_engine.model.errors import ComputationError
from pdd_engine.model.progress import announce

FAST_MATH = {"contract"}  # sums keep their order, so that lanes give what a case alone does
_RETURNED = 0, -2  # numba's statuses for a return with a value, and with None
_C_TYPES: dict[types.Type, Any] = {
    types.int64: ctypes.c_int64,
    types.float64: ctypes.c_double,
    types.boolean: ctypes.c_bool,
}
_failure = threading.local()  # what stopped a routine from being loaded, on its way to the caller


class _Translation(JITCodeLibrary):
    """A kernel's code as numba wrote it, and the libraries that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        """That is left to the routine."""

    def finalize(self) -> None:
        self._finalized = True


class _Linked(JITCodeLibrary):
    """A routine's code, with that of all its kernels."""

    def _optimize_functions(self, module: Any) -> None:
        """That is done for all at once."""

    def add_linking_library(self, library: Any) -> None:
        if library not in self._linking_libraries:
            super().add_linking_library(library)
            if isinstance(library, _Translation):
                for called in library._linking_libraries:
                    self.add_linking_library(called)

    def finalize(self) -> None:
        module = self._final_module
        self._exported = {each.name for each in module.functions if not each.is_declaration}
        # LLVM drops a function that nothing calls yet, so callers have to be linked first.
        self._linking_libraries = _callers_first(self._linking_libraries)
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self._exported:
                function.linkage = llvm.Linkage.internal
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        # Sweeps are vectors already, and other loops are short.
        tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
        passes = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes.getModulePassManager().run(self._final_module, passes)


def _callers_first(libraries: list[Any]) -> list[Any]:
    callees_first: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in callees_first:
            for called in library._linking_libraries if isinstance(library, _Translation) else ():
                visit(called)
            callees_first[library] = None

    for library in libraries:
        visit(library)
    return list(reversed(callees_first))


class _RoutineCompiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        self.state.library = _Linked(self.state.targetctx.codegen(), "routine")
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class Kernel:
    """A function that is translated for each set of argument types that it is called with."""

    def __init__(self, function: Callable, inline: bool) -> None:
        self._function, self._inline = function, inline
        self._translations: dict[tuple, Any] = {}

    def signature(self, *arguments: types.Type) -> Signature:
        arguments = tuple(map(types.unliteral, arguments))
        if arguments not in self._translations:
            flags: Any = compiler.Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.nrt, flags.error_model, flags.forceinline = False, "numpy", self._inline
            flags.fastmath = cpu.FastMathOptions(FAST_MATH)
            contexts = cpu_target.typing_context, cpu_target.target_context
            library = _Translation(contexts[1].codegen(), self._function.__name__)
            self._translations[arguments] = compiler.compile_extra(
                *contexts, self._function, arguments, None, flags, {}, library
            )
        return self._translations[arguments].signature

    def emit_call(self, context: Any, builder: Any, signature: Signature, values: list[Any]) -> Any:
        translation = self._translations[signature.args]
        context.add_linking_libs([translation.library])
        return context.call_internal(builder, translation.fndesc, signature, values)


class Routine:
    """A function with the types of its annotations. Its references have this `width`."""

    def __init__(self, function: Any, width: int, digest: str) -> None:
        hints = inspect.get_annotations(function)
        result = NUMBERS.get(hints.pop("return"), types.none)
        self.signature = result(*(NUMBERS.get(h) or Reference(h, width) for h in hints.values()))
        self._symbol = f"{function.__module__}.{function.__name__}.{width}"
        # numba's cache watches the function's own file only, not those of the kernels it calls.
        self._function = FunctionType(function.__code__, function.__globals__)
        self._function.__qualname__ = f"{function.__name__}_{width}_{digest}"
        # The routine's address once it is loaded, and that of the function which loads it.
        self._loader = ctypes.CFUNCTYPE(None)(self._load_for_kernel)
        self._link = (ctypes.c_void_p * 2)(None, ctypes.cast(self._loader, ctypes.c_void_p))
        llvm.add_symbol(self._symbol, ctypes.addressof(self._link))
        arguments = (_C_TYPES.get(each, ctypes.c_void_p) for each in self.signature.args)
        # numba's convention: a status, and addresses for the result and for an exception.
        self._form = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, *arguments)

    def load(self) -> int:
        """Its address, from the cache on disk or by compiling it."""
        if not self._link[0]:
            with global_compiler_lock, _without_collecting():
                self._link[0] = self._link[0] or self._compile()
        return cast(int, self._link[0])

    def _compile(self) -> int:
        options: dict[str, Any] = {
            "pipeline_class": _RoutineCompiler,
            "error_model": "numpy",
            "fastmath": FAST_MATH,
            "no_cpython_wrapper": True,
            "no_cfunc_wrapper": True,
            "_nrt": False,
        }
        if vars(numba.config)["DISABLE_JIT"]:
            raise ComputationError("the native engine has to be compiled. Unset NUMBA_DISABLE_JIT.")
        try:
            dispatcher: Any = numba.njit(cache=True, **options)(self._function)
        except RuntimeError:  # neither the installation nor the user's cache folder can be written
            dispatcher, compiled = numba.njit(**options)(self._function), None
        else:
            compiled = _from_cache(dispatcher, self.signature)
        if compiled is None:
            with event.install_listener("numba:compile", _CompileNotice()):
                dispatcher.compile(self.signature)
            (compiled,) = dispatcher.overloads.values()
        self._library = compiled.library  # which owns the code
        return self._library.get_pointer_to_function(compiled.fndesc.llvm_func_name)

    def _load_for_kernel(self) -> None:
        try:
            self.load()
        except BaseException as error:  # ctypes would print and drop it
            _failure.error = error

    def __call__(self, *arguments: Any) -> Any:
        """From Python, without the GIL. A named tuple may be `Packed` already."""
        held = [Packed(each) if isinstance(each, tuple) else each for each in arguments]
        values = (each.address if isinstance(each, Packed) else each for each in held)
        result = _C_TYPES.get(self.signature.return_type, ctypes.c_int64)()
        run, exception = self._form(self.load()), ctypes.c_void_p()
        if run(ctypes.byref(result), ctypes.byref(exception), *values) not in _RETURNED:
            # Only Ctrl-C can stop the loader before it is ready to note why.
            raise vars(_failure).pop("error", KeyboardInterrupt())
        return result.value

    def emit_call(self, context: Any, builder: Any, signature: Signature, values: list[Any]) -> Any:
        link = builder.module.globals.get(self._symbol) or ir.GlobalVariable(
            builder.module, ir.ArrayType(ADDRESS, 2), self._symbol
        )
        address, loader = (builder.gep(link, [ir.IntType(32)(i) for i in (0, j)]) for j in (0, 1))

        def is_missing() -> Any:
            return builder.icmp_unsigned("==", builder.load(address), ADDRESS(None))

        with builder.if_then(is_missing(), likely=False):
            loading = ir.FunctionType(ir.VoidType(), []).as_pointer()
            builder.call(builder.bitcast(builder.load(loader), loading), [])
            with builder.if_then(is_missing()):
                context.call_conv.return_exc(builder)
        convention, result, arguments = context.call_conv, signature.return_type, signature.args
        form = convention.get_function_type(result, arguments).as_pointer()
        routine = builder.bitcast(builder.load(address), form)
        status, value = convention.call_function(builder, routine, result, arguments, values)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return value


def _from_cache(dispatcher: Any, signature: Signature) -> Any:
    """numba's own way first imports all that it can compile, which takes a fifth of a second."""
    try:
        return dispatcher._cache._load_overload(signature, dispatcher.targetctx)
    except OSError:  # on Windows, while another process writes there
        return None


class _CompileNotice(event.Listener):
    def on_start(self, happening: event.Event) -> None:
        announce("Compiling the solver, which takes some seconds and happens only once")

    def on_end(self, happening: event.Event) -> None:
        """The next activity replaces the notice."""


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects, and searching them for cycles is a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
