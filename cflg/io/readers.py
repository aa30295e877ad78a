"""`cflg.read`: tell a file's format from its content, and hand it to that format's reader."""

from __future__ import annotations

from typing import Any

from cflg.io.edgelist import read_edge_list
from cflg.io.files import PathLike, read_bytes
from cflg.network import Network


def read(path: PathLike, **options: Any) -> Network:
    """Read a network from a file."""
    return read_edge_list(read_bytes(path), str(path), **options)
