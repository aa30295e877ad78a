"""Writing a result in the format that a path's ending names."""

from __future__ import annotations

from pathlib import Path

from cflg.errors import InputError
from cflg.io.files import PathLike, check_writable
from cflg.io.solution import write_solution
from cflg.network import Network
from cflg.result import Result


def check_output(path: PathLike, network: Network) -> None:
    """Raise `InputError` unless a result on `network` can be written to `path`."""
    if Path(path).suffix.lower() != ".json":
        raise InputError(f"{path}: the ending must be .json")
    check_writable(path)


def write(result: Result, path: PathLike) -> None:
    """Write a result's facilities, whole or not at all."""
    check_output(path, result._problem.network)
    write_solution(result, path)
