"""How kernels are compiled: cached on disk, and free of Python's global lock."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import extending, njit

from cflg.compiled import steps

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}

# These two are for speed alone, and numba does not promise them.
with suppress(ImportError, AttributeError):
    from numba.core.cpu import CPUTargetOptions

    _PRIVATE = {"no_cfunc_wrapper": True, "_nrt": False}
    _OPTIONS |= {name: value for name, value in _PRIVATE.items() if hasattr(CPUTargetOptions, name)}

try:
    from cflg.compiled.cache import KernelCache
except ImportError:
    KernelCache = None  # type: ignore[assignment, misc]

_uncached: list[str] = []


def kernel(function: Function) -> Function:
    """Compile a function that works only on arrays it is given.

    It cannot allocate, and in return counts no references. Counting them for each array of a
    named tuple, on each call, would cost more than most of these functions do.
    """
    compiled = njit(**_marked(function, nogil=True))(function)
    try:
        compiled._cache = KernelCache(function)
    except Exception:  # There is no writable folder, or numba's cache has changed its form.
        # Its public cache will not do instead: that misses a change in another file's step.
        _uncached.append(function.__name__)
    return cast(Function, compiled)


def is_all_cached() -> bool:
    """Say whether every kernel that was compiled has been saved."""
    return not _uncached and not KernelCache.has_failed


def step(function: Function) -> Function:
    """Compile a function inline into its callers. Called from Python, it stays Python."""
    return _callable(function, _marked(function, forceinline=True))


def rare_step(function: Function) -> Function:
    """The same, but not inline. A large step that seldom runs is then compiled only once."""
    return _callable(function, _marked(function, forceinline=False))


def _callable(function: Function, options: dict[str, Any]) -> Function:
    if function.__defaults__ or not steps.IS_SUPPORTED:
        return cast(Function, extending.register_jitable(**options)(function))
    steps.register_step(function, options)
    return function


def intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Define a function in LLVM's own terms. Callers leave out the typer's first argument."""
    defined: Any = extending.intrinsic(typer)
    defined.typer = typer  # for the fingerprint
    return cast(Callable[..., Any], defined)


def _marked(function: Callable[..., Any], **own: bool) -> dict[str, Any]:
    """Return the compiler's options, and leave them on the function for its fingerprint."""
    vars(function)["options"] = _OPTIONS | own
    return _OPTIONS | own
