"""Compiled kernels on disk. Whatever goes wrong here costs a compile, and nothing more.

Each compiled version is one file, named for all that it depends on and put in place whole. There
is no index, so processes that share a folder have nothing to disagree about.
"""

from __future__ import annotations

import hashlib
import ntpath
import pickle
import sys
import uuid
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from cflg.compiled.fingerprint import fingerprint
from cflg.errors import log

_PYTHON = sys.implementation.cache_tag
_DIGEST = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """Takes the place of numba's cache for one kernel, in the folder that numba would use."""

    has_failed = False

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            # numba would also import all that its compiler needs, which takes a third of a second.
            rtsys.initialize(context)
            content = self._path(signature, context.codegen()).read_bytes()
            # Damaged machine code would not fail to load. It would crash, or compute nonsense.
            if content[:_DIGEST] == hashlib.sha256(content[_DIGEST:]).digest():
                return self._impl.rebuild(context, pickle.loads(content[_DIGEST:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            if not self._impl.check_cachable(compiled):
                return
            content = dumps(self._impl.reduce(compiled))
            path = self._path(signature, compiled.codegen)
        except (AttributeError, TypeError):
            self._give_up(f"numba {numba.__version__} is too new")
            return
        draft = path.with_suffix(f".{uuid.uuid4().hex[:8]}.kernel")
        self._remove_stale()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(path)
        except OSError as error:
            _remove(draft)
            self._give_up(str(error.strerror))

    def _give_up(self, cause: str) -> None:
        KernelCache.has_failed = True
        _warn_once(cause)

    @cached_property
    def _fingerprint(self) -> str:
        """Taken on the first call, when all that the kernel uses has been defined."""
        return fingerprint((self._py_func, numba.__version__, np.__version__))

    @property
    def _module(self) -> str:
        return Path(self._py_func.__code__.co_filename).stem

    @property
    def _folder(self) -> Path:
        return Path(extended(self.cache_path) if sys.platform == "win32" else self.cache_path)

    def _path(self, signature: Any, codegen: Any) -> Path:
        variant = fingerprint((signature, codegen.magic_tuple()))
        parts = self._module, self._py_func.__name__, _PYTHON, self._fingerprint, variant, "kernel"
        return self._folder / ".".join(parts)

    def _remove_stale(self) -> None:
        """Remove this kernel's older versions, its module's lost kernels, and numba's own files."""
        folder, function = self._folder, self._py_func
        for path in folder.glob(f"{self._module}.*.{_PYTHON}.*.kernel"):
            _, name, _, version, *_ = path.name.split(".")
            is_own = name == function.__name__
            if version != self._fingerprint if is_own else name not in function.__globals__:
                _remove(path)
        for path in folder.glob(f"{self._module}.*.nb[ic]"):
            _remove(path)


def extended(path: str) -> str:
    """Spell a Windows path in the form that is not limited to 260 characters."""
    path = ntpath.abspath(path)
    if path.startswith("\\\\?\\"):
        return path
    return "\\\\?\\" + ("UNC" + path[1:] if path.startswith("\\\\") else path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@cache
def _warn_once(cause: str) -> None:
    log.warning(
        "the compiled kernels cannot be saved (%s), so the next run compiles them again; "
        "NUMBA_CACHE_DIR can name another folder",
        cause,
    )
