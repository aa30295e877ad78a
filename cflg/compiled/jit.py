"""How kernels are compiled: cached on disk, and free of Python's global lock."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import extending, njit
from numba.cpython.unsafe import numbers
from numba.extending import register_jitable

from cflg.compiled.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

trailing_zeros = cast(Callable[[int], int], numbers.trailing_zeros)


def kernel(function: Function) -> Function:
    """Compile a function that works only on arrays it is given.

    It cannot allocate, and in return counts no references. Counting them for each array of a
    named tuple, on each call, would cost more than most of these functions do.
    """
    compiled = njit(**_marked(function, nogil=True))(function)
    with suppress(RuntimeError, OSError):  # There is no writable folder for the cache.
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """Compile a function inline into its callers. Called from Python, it stays Python."""
    return cast(Function, register_jitable(**_marked(function, forceinline=True))(function))


def intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Define a function in LLVM's own terms. Callers leave out the typer's first argument."""
    return cast(Callable[..., Any], extending.intrinsic(typer))


def _marked(function: Callable[..., Any], **own: bool) -> dict[str, Any]:
    """Return the compiler's options, and leave them on the function for its fingerprint."""
    vars(function)["options"] = _OPTIONS | own
    return _OPTIONS | own
