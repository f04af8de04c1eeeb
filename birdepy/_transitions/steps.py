"""The interface of every transition-probability method: what it is asked and what it answers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from .._models.rates.birth_death import BirthDeath
from .._support.arrays import Flags, Floats, Ints
from .._support.diagnostics import AccuracyWarning, Note


@dataclass(frozen=True)
class Steps:
    """Steps ``start → end``, grouped in rows that share a start and a positive interval."""

    origins: Ints  # A row's start.
    intervals: Floats  # A row's interval.
    offsets: Ints  # Row r holds ends[offsets[r]:offsets[r + 1]].
    ends: Ints

    @classmethod
    def grid(cls, starts: Ints, ends: Ints, intervals: Floats) -> "Steps":
        """Every combination, ordered by interval, then start, then end."""
        rows = starts.size * intervals.size
        return cls(
            starts[None].repeat(intervals.size, axis=0).ravel(),
            intervals.repeat(starts.size),
            np.arange(0, rows * ends.size + 1, ends.size),
            ends[None].repeat(rows, axis=0).ravel(),
        )

    @classmethod
    def distinct(cls, starts: Ints, ends: Ints, intervals: Floats) -> tuple["Steps", Ints]:
        """The distinct steps among these, and the position of each given step among them."""
        intervals = merge_close(intervals)
        order = np.lexsort((ends, starts, intervals))
        starts, ends, intervals = starts[order], ends[order], intervals[order]
        new_row, new_step = np.ones((2, order.size), dtype=np.bool_)
        new_row[1:] = (starts[1:] != starts[:-1]) | (intervals[1:] != intervals[:-1])
        new_step[1:] = new_row[1:] | (ends[1:] != ends[:-1])
        positions = np.empty_like(order)
        positions[order] = np.cumsum(new_step) - 1
        offsets = np.append(np.flatnonzero(new_row[new_step]), new_step.sum())
        return cls(starts[new_row], intervals[new_row], offsets, ends[new_step]), positions

    @property
    def for_kernels(self) -> tuple[Ints, Floats, Ints, Ints]:
        return self.origins, self.intervals, self.offsets, self.ends

    @cached_property
    def row_lengths(self) -> Ints:
        return self.offsets[1:] - self.offsets[:-1]

    @cached_property
    def rows(self) -> Ints:
        """Each step's row."""
        return np.arange(self.origins.size).repeat(self.row_lengths)

    @cached_property
    def starts(self) -> Ints:
        """Each step's start."""
        return self.origins[self.rows]

    @cached_property
    def times(self) -> Floats:
        """Each step's interval."""
        return self.intervals[self.rows]

    @cached_property
    def lowest(self) -> Ints:
        """The smallest size named in each row."""
        return np.minimum(self.origins, np.minimum.reduceat(self.ends, self.offsets[:-1]))

    @cached_property
    def highest(self) -> Ints:
        """The largest size named in each row."""
        return np.maximum(self.origins, np.maximum.reduceat(self.ends, self.offsets[:-1]))

    def repeated(self, count: int) -> "Steps":
        """All the steps, so many times over."""
        offsets = np.append(0, np.tile(self.row_lengths, count).cumsum())
        origins, intervals = np.tile(self.origins, count), np.tile(self.intervals, count)
        return Steps(origins, intervals, offsets, np.tile(self.ends, count))

    def select(self, chosen: Flags) -> "Steps":
        """Only the chosen steps, in the same order."""
        rows, lengths = np.unique(self.rows[chosen], return_counts=True)
        offsets = np.concatenate([[0], np.cumsum(lengths)])
        return Steps(self.origins[rows], self.intervals[rows], offsets, self.ends[chosen])


def merge_close(intervals: Floats) -> Floats:
    """Give one value to intervals that differ only by the rounding of the times."""
    if (intervals == intervals[:1]).all():
        return intervals
    values, positions = np.unique(intervals, return_inverse=True)
    is_new = np.diff(values, prepend=-np.inf) > 1e-11 * values
    return values[is_new][np.cumsum(is_new) - 1][positions]


class Answer(NamedTuple):
    """One entry a step. `doubtful` marks values short of the method's usual accuracy."""

    log_p: Floats
    doubtful: Flags

    @classmethod
    def sure(cls, log_p: Floats) -> "Answer":
        return cls(log_p, np.zeros(log_p.size, dtype=np.bool_))

    @classmethod
    def stacked(cls, answers: Iterable["Answer"]) -> "Answer":
        log_p, doubtful = zip(*answers)
        return cls(np.array(log_p), np.array(doubtful))


@dataclass(eq=False)
class Method:
    """Log transition probabilities of fixed steps, for one set of parameters after another.

    A subclass adds a field for each option that it takes.
    """

    model: BirthDeath
    steps: Steps

    is_rough: ClassVar[bool] = False  # Whether it has an error that no option can remove.
    remedy: ClassVar[str] = 'Use method "expm".'  # Advice that goes with doubtful values.

    def quick(self, param: Floats) -> Answer:
        """Values for a search, where a doubtful one need only slope toward better parameters."""
        raise NotImplementedError

    def settle(self, param: Floats) -> bool:
        """Make `quick` smooth around `param`, for differences. True if its values changed."""
        return False

    def accurate(self, param: Floats, in_logs: bool = True) -> Answer:
        """Values to report, as logarithms or else as probabilities, which hide the far tail."""
        return self.quick(param)

    def quick_many(self, params: Floats) -> Answer:
        """`quick`, with a row for each column of `params`."""
        return Answer.stacked(map(self.quick, params.T.copy()))

    def accurate_many(self, params: Floats) -> Answer:
        return Answer.stacked(map(self.accurate, params.T.copy()))

    def doubts(self, answer: Answer) -> list[Note]:
        """A note if any value is doubtful or NaN."""
        doubtful = answer.doubtful | np.isnan(answer.log_p)
        if not doubtful.any():
            return []
        steps, first = self.steps, np.argmax(doubtful)
        text = (
            f"{doubtful.sum()} of {doubtful.size} transition probabilities may be "
            f"inaccurate, first {steps.starts[first]} -> {steps.ends[first]} in time "
            f"{steps.times[first]:g}. {self.remedy}"
        )
        return [Note(AccuracyWarning, text)]


MethodFactory = Callable[[BirthDeath, Steps], Method]
