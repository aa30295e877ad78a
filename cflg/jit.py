"""How kernels are compiled: cached on disk, and free of Python's global lock."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import extending, njit
from numba.cpython.unsafe import numbers
from numba.extending import register_jitable

from cflg.problem import TOLERANCE

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_COMPILED = rb"^(@kernel|@step|@intrinsic|NOISE =)"

trailing_zeros = cast(Callable[[int], int], numbers.trailing_zeros)


def kernel(function: Function) -> Function:
    """Compile a function that works only on arrays it is given.

    It cannot allocate, and in return counts no references. Counting them for each array of a
    named tuple, on each call, would cost more than most of these functions do.
    """
    # numba's cache would not notice a change in a step that another file defines.
    function.__qualname__ += f"_{_fingerprint()}"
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


@cache
def _fingerprint() -> str:
    """Return a checksum of all that goes into the kernels."""
    package = Path(__file__).parent
    files = sorted([*package.glob("engine/*.py"), *package.glob("prepare/*.py")])
    sources = [text for text in map(Path.read_bytes, files) if re.search(_COMPILED, text, re.M)]
    return f"{zlib.crc32(b''.join([*sources, repr(TOLERANCE).encode()])):08x}"
