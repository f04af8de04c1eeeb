"""A second process that compiles what will soon be needed, as Numba uses only one core."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import event

from .threads import thread_count


class _Starter(event.Listener):
    def __init__(self, code: str) -> None:
        self.code = code
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, compilation: Any) -> None:
        code, self.code = self.code, ""
        if code:
            path, nowhere = list(map(str, sys.path)), subprocess.DEVNULL
            command = sys.executable, "-c", f"import sys; sys.path[:] = {path!r}\n{code}"
            with suppress(OSError):
                self.process = subprocess.Popen(
                    command, stdin=nowhere, stdout=nowhere, stderr=nowhere
                )

    def on_end(self, compilation: Any) -> None:
        pass


@contextmanager
def compiling_aside(code: str) -> Iterator[None]:
    """If a kernel is missing from the cache meanwhile, another process runs `code` to add more.

    Nothing waits for it, so whatever it fails to store is compiled here as usual.
    """
    # An application that embeds Python, or is frozen with it, would start itself again.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    may_start = is_python and not hasattr(sys, "frozen") and thread_count() > 1
    starter = _Starter(code if may_start else "")
    try:
        with event.install_listener("numba:compile", starter):
            yield
    finally:
        if starter.process:
            starter.process.kill()
            starter.process.wait()
