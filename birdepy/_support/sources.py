"""A fingerprint of the source files that can reach a module's compiled code."""

import hashlib
import re
from functools import cache
from pathlib import Path

# Parsing whole files would add a tenth to the time of importing the package.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.+)", re.MULTILINE)
_COMMENT = re.compile(r"#.*")


@cache
def _file(root: Path, module: str) -> Path | None:
    """Where a dotted name is defined, if it is a module under the folder `root`."""
    stem = root.joinpath(*module.split("."))
    return next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.is_file()), None)


@cache
def _read(root: Path, module: str) -> tuple[bytes, frozenset[str]]:
    """The hash of a module's source, and the modules of its own package that it imports."""
    path = _file(root, module)
    if path is None:
        raise FileNotFoundError(f"{module} has no source file.")
    source = path.read_bytes()
    package = (module if path.stem == "__init__" else module.rpartition(".")[0]).split(".")
    named = set()
    for origin, listed in _IMPORT.findall(_COMMENT.sub("", source.decode())):
        if dots := len(origin) - len(origin.lstrip(".")):
            origin = ".".join([*package[: len(package) + 1 - dots], origin[dots:]]).rstrip(".")
        # Any word may be a submodule. One that is not, such as "as", has no file.
        words = re.findall(r"\w[\w.]*", listed)
        named |= {origin, *(f"{origin}.{word}" for word in words)} if origin else set(words)
    own = (name for name in named if name.partition(".")[0] == package[0] and _file(root, name))
    return hashlib.sha256(source).digest(), frozenset(own)


def dependencies(root: Path, module: str) -> set[str]:
    """A module, and those of its package that it imports, directly or not."""
    found, waiting = set(), {module}
    while waiting:
        found |= waiting
        waiting = {name for importer in waiting for name in _read(root, importer)[1]} - found
    return found


@cache
def fingerprint(module: str, file: str) -> bytes:
    """A hash of `dependencies`. Each file is read once, so it describes the code in memory."""
    path = Path(file).absolute()
    root = path.parents[module.count(".") + (path.stem == "__init__")]
    hashes = (_read(root, name)[0] for name in sorted(dependencies(root, module)))
    return hashlib.sha256(b"".join(hashes)).digest()
