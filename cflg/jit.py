"""How kernels are compiled: cached on disk, and free of Python's global lock."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that works only on arrays it is given.

    It cannot allocate, and in return counts no references. Counting them for each array of a
    named tuple, on each call, would cost more than most of these functions do.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    try:
        return cast(Function, njit(cache=True, **options)(function))
    except RuntimeError:  # There is no writable folder for the cache.
        return cast(Function, njit(**options)(function))


def step(function: Function) -> Function:
    """Compile a function into the kernels that call it. Called from Python, it stays Python."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, register_jitable(**options)(function))
