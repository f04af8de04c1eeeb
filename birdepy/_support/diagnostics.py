"""Warning and error classes."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import NamedTuple

from .._display.console import printable

_DECORATORS = contextmanager.__code__.co_filename  # `each_once` puts a frame of that file between.
_PACKAGE = str(Path(__file__).parent.parent / "_")[:-1]
_GIVEN: ContextVar[set[str] | None] = ContextVar("given", default=None)
_NOTED: ContextVar[list[str] | None] = ContextVar("noted", default=None)


class BirdepyWarning(UserWarning):
    """Base class of every warning that birdepy gives."""


class AccuracyWarning(BirdepyWarning):
    """A numerical method could not reach its usual accuracy."""


class ConvergenceWarning(BirdepyWarning):
    """A fit, or some of many fits, did not reach a checked optimum."""


class UncertaintyWarning(BirdepyWarning):
    """A standard error or an interval could not be computed, or leaves something out."""


class MisfitWarning(BirdepyWarning):
    """The model suits the counts so badly that the estimates are unlikely to be the real ones."""


class UsageWarning(BirdepyWarning):
    """An argument has no effect, or probably does not mean what the caller intends."""


class NoGPUWarning(BirdepyWarning):
    """No CUDA device was found, so the CPU did the work."""


class UnusableParameters(ValueError):
    """These parameter values cannot be evaluated. A search steps back; a caller sees the error."""


class Explosion(UnusableParameters):
    """A population grew beyond what can be followed."""


class Note(NamedTuple):
    """A warning in transit. Inner layers return notes, so that a call gives each only once."""

    category: type[BirdepyWarning] | None  # None for a remark, which is kept but not raised.
    text: str


@contextmanager
def each_once() -> Iterator[None]:
    """Drop repeated warnings, as the fits of a comparison would give."""
    token = _GIVEN.set(set() if _GIVEN.get() is None else _GIVEN.get())
    try:
        yield
    finally:
        _GIVEN.reset(token)


@contextmanager
def noted() -> Iterator[list[str]]:
    """The texts of the warnings that are given meanwhile, for a result to keep."""
    texts: list[str] = []
    token = _NOTED.set(texts)
    try:
        yield texts
    finally:
        _NOTED.reset(token)


def warn(category: type[BirdepyWarning] | None, text: str) -> None:
    """Give a warning that points at the first caller outside this package."""
    given, texts = _GIVEN.get(), _NOTED.get()
    if texts is not None and text not in texts:
        texts.append(text)
    if category is None or text in (given or ()):
        return
    if given is not None:
        given.add(text)
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith((_PACKAGE, _DECORATORS)):
        frame = frame.f_back
        level += 1
    warnings.warn(printable(text), category, stacklevel=level)
