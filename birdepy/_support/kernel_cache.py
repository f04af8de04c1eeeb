"""Numba's disk cache, made safe against upgrades, damage and full disks.

Numba looks only at a kernel's own file, though it compiles in the kernels and constants that the
file imports. It also trusts whatever it reads, and raises if it cannot write.
"""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize

from .compilation import LINKS
from .sources import fingerprint


class _CheckedFiles(caching.IndexDataCacheFile):
    """Entries that say what they are, under a checksum.

    Numba writes its index before the entry and reuses file names, so after a failed write the
    index points at older code. Damaged machine code would crash, or give wrong numbers.
    """

    def __init__(self, folder: str, name: str, stamp: Any) -> None:
        super().__init__(folder, name, stamp)
        self._stamp = stamp

    def save(self, key: Any, data: Any) -> None:
        entry = serialize.dumps((self._stamp, key, data))
        super().save(key, (hashlib.sha256(entry).digest(), entry))

    def load(self, key: Any) -> Any:
        checksum, entry = super().load(key) or (None, b"")
        if checksum != hashlib.sha256(entry).digest():
            return None
        stamp, saved_key, data = pickle.loads(entry)
        return data if (stamp, saved_key) == (self._stamp, key) else None


class KernelCache(caching.FunctionCache):
    """A cache whose every failure costs a compilation, and nothing more."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        sources = fingerprint(function.__module__, function.__code__.co_filename)
        stamp = sources, self._impl.locator.get_source_stamp(), numba.__version__, np.__version__
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, (stamp, LINKS))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with contextlib.suppress(OSError):
                self.flush()  # Saving reads the index too.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)
