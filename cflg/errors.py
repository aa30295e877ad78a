"""The errors that cflg raises on purpose. Each message says where, what, and how to mend it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any


class CflgError(Exception):
    """A failure that left no cover, and the base of the other errors."""

    exit_code = 3


class InputError(CflgError, ValueError):
    """A file, argument or combination of options that cannot be used."""

    exit_code = 2


class InfeasibleError(CflgError):
    """Some demand is beyond the reach of every site.

    `uncovered` lists each such `Stretch`. `least_delta` is the smallest radius that reaches them
    all, and is infinite when one of them is not connected to any site.
    """

    exit_code = 1

    def __init__(
        self, message: str, uncovered: Sequence[Any] = (), least_delta: float = float("inf")
    ) -> None:
        super().__init__(message)
        self.uncovered = uncovered
        self.least_delta = least_delta


def describe(error: BaseException) -> str:
    """Return the cause of any failure in a few words, for where a traceback has no place."""
    if isinstance(error, CflgError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error}"
