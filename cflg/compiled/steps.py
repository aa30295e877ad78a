"""Inline functions that LLVM optimises only once, as part of the kernel that calls them.

numba would optimise each and make machine code of it, and again for every caller up the chain. That
is a quarter of all the compile time. Skipping it takes private parts of numba, so `jit.step` asks
`IS_SUPPORTED` first.
"""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from numba import extending, types, version_info
from numba.core import codegen, compiler, registry

IS_SUPPORTED = all(
    hasattr(getattr(codegen, "CPUCodeLibrary", None), name)
    for name in ("_optimize_final_module", "_finalize_final_module")
)

_CAN_FORBID_INLINING = version_info.short >= (0, 66)
"""Before that, llvmlite puts the attribute on the return value, and LLVM rejects the module."""


def register_step(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let kernels call a function that has no default arguments."""

    @cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        target = registry.cpu_target
        flags: Any = compiler.Flags()
        target.options.parse_as_flags(flags, options | {"no_cpython_wrapper": True})
        flags.no_compile, flags.enable_pyobject = True, False
        library = target.target_context.codegen().create_library(function.__name__)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        contexts = target.typing_context, target.target_context
        result = compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)
        if not options["forceinline"] and _CAN_FORBID_INLINING:
            library.get_function(result.fndesc.llvm_func_name).add_function_attribute("noinline")
        return result

    @extending.type_callable(function)
    def _(context: Any) -> Any:
        @wraps(function)
        def typer(*given: Any, **named: Any) -> Any:
            arguments = inspect.signature(function).bind(*given, **named).args
            return compiled(tuple(map(types.unliteral, arguments))).signature

        return typer

    @extending.lower_builtin(function, types.VarArg(types.Any))
    def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)
