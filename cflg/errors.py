"""The errors that cflg raises on purpose. Each message says where, what, and how to mend it."""

from __future__ import annotations

import errno
import inspect
import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec, TypeVar

log = logging.getLogger("cflg")
"""Takes the warnings."""

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

_CONTROLS = re.compile("[\\x00-\\x08\\x0b-\\x1f\\x7f-\\x9f\\u202a-\\u202e\\u2066-\\u2069]")
"""What would steer a terminal, or turn the rest of a line around. Tabs and line feeds are text."""

_FLAGS = {"weights": "weight", "costs": "cost"}
"""The keywords whose flags are not just their names with hyphens."""

_as_flags: list[bool] = []
"""An item for each `naming_flags` block that is open, on any thread."""


class CflgError(Exception):
    """A failure that left no cover, and the base of the other errors.

    Attributes:
        exit_code: What the command line exits with on this error.
    """

    exit_code = 3

    def __str__(self) -> str:
        return printable(super().__str__())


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


class NoPlanError(CflgError):
    """The run ended with neither a plan nor a proof that there is none.

    `bound` is for the questions that go on from there. Users get a plain `CflgError`.
    """

    def __init__(self, message: str, bound: float = -math.inf) -> None:
        super().__init__(message)
        self.bound = bound


def printable(text: str) -> str:
    """Spell out the control characters in text, so that a user's cell cannot steer a terminal."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def is_out_of_memory(error: BaseException) -> bool:
    """Say whether an error is a failed allocation, in any of the forms that one takes."""
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    return isinstance(error, MemoryError) or "bad_alloc" in str(error)


def describe(error: BaseException) -> str:
    """Return the cause of any failure in a few words, for where a traceback has no place."""
    if isinstance(error, CflgError):
        return str(error)
    if is_out_of_memory(error):
        return "there is not enough memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error}"


def option(keyword: str, value: object = None) -> str:
    """Name an option as its user types it: `one_way=` in Python, `--one-way` in a command.

    With a value, that is `direction="to"` or `--direction to`. True stands for a switch.
    """
    if not _as_flags:
        shown = f'"{value}"' if isinstance(value, str) else value
        return f"{keyword}={'' if value is None else shown}"
    flag = flag_of(keyword)
    return flag if value is None or value is True else f"{flag} {value}"


def flag_of(keyword: str) -> str:
    """Return the flag for a keyword, such as --from-column for "from_column"."""
    return "--" + _FLAGS.get(keyword, keyword).replace("_", "-")


@contextmanager
def naming_flags() -> Iterator[None]:
    """Have `option` name flags during a block, on every thread."""
    _as_flags.append(True)
    try:
        yield
    finally:
        _as_flags.pop()


def suggests_keywords(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Have a function answer an unknown keyword with the nearest one that it has."""
    known = list(inspect.signature(function).parameters)

    @wraps(function)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        for name in keywords:
            if name not in known:
                from difflib import get_close_matches

                hint = "".join(f"; did you mean {n}=?" for n in get_close_matches(name, known, 1))
                unknown = f"got an unexpected keyword argument {name!r}"
                raise TypeError(f"{function.__qualname__}() {unknown}{hint}")
        return function(*arguments, **keywords)

    return checked
