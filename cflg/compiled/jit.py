"""How kernels are compiled: cached on disk, and free of Python's global lock."""

import inspect
import re
import sys
import zlib
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any, TypeVar, cast

from numba import extending, njit
from numba.cpython.unsafe import numbers
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

trailing_zeros = cast(Callable[[int], int], numbers.trailing_zeros)


def kernel(function: Function) -> Function:
    """Compile a function that works only on arrays it is given.

    It cannot allocate, and in return counts no references. Counting them for each array of a
    named tuple, on each call, would cost more than most of these functions do.
    """
    # numba's cache would not notice a change in a step that another file defines.
    function.__qualname__ += f"_{fingerprint(sys.modules[function.__module__]):08x}"
    try:
        return cast(Function, njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # There is no writable folder for the cache.
        return cast(Function, njit(nogil=True, **_OPTIONS)(function))


def step(function: Function) -> Function:
    """Compile a function inline into its callers. Called from Python, it stays Python."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def routine(function: Function) -> Function:
    """Compile a long-running function that kernels call from several places."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Define a function in LLVM's own terms. Callers leave out the typer's first argument."""
    return cast(Callable[..., Any], extending.intrinsic(typer))


def fingerprint(module: ModuleType) -> int:
    """Return a checksum of a module's source, and of what its kernels can take from others.

    That is the numbers that it imports, and the modules of the functions and classes that it
    imports, as far as those hold compiled code or the tuples that it works on.
    """
    package = module.__name__.partition(".")[0]
    found, waiting = {module.__name__}, [module]
    numbers = []
    while waiting:
        other = waiting.pop()
        for name, value in vars(other).items():
            origin = getattr(value, "__module__", None) or ""
            if isinstance(value, int | float) and not _defines(other, name):
                numbers.append(f"{name}={value!r}")
            elif origin.partition(".")[0] == package and origin not in found and _is_inlined(value):
                found.add(origin)
                waiting.append(sys.modules[origin])
    sources = [_source(sys.modules[name]) for name in sorted(found)]
    return zlib.crc32("".join([*sources, *sorted(numbers)]).encode())


def _is_inlined(value: object) -> bool:
    """Say whether a kernel can use this: a named tuple, or anything from a compiling module."""
    is_tuple = isinstance(value, type) and issubclass(value, tuple)
    return is_tuple or "cflg.compiled.jit" in _source(sys.modules[value.__module__])


def _defines(module: ModuleType, name: str) -> bool:
    """Numbers of a module's own are in its source, and may come after its first kernel."""
    return bool(re.search(rf"^(\w+, )*{name}\b.* = ", _source(module), re.M))


@cache
def _source(module: ModuleType) -> str:
    return inspect.getsource(module)
