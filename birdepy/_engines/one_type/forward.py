"""The filter's pass over each series, on one level of the grid.

At each row it holds the law of the size given the earlier counts, in the form that the next
step needs: as masses on the grid, or as a log density at the nodes of a window that flows.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._models.counting.factors import Factors, outline
from ..._support.arrays import Flags, Floats, Ints
from ..._support.jit import inner, kernel
from ..._transitions.large.grid import STENCIL
from ..normal.cumulants import Process
from .chain import (
    LOGS,
    WIDTHS,
    Chain,
    carry,
    density_at,
    new_chain,
    node_at,
    plan_step,
    use_regime,
    weigh,
    weigh_narrow,
)
from .flow import (
    LOG_DENSITY,
    POLYNOMIALS,
    Rule,
    add_factors,
    is_bell,
    log_mass,
    log_predicted,
    prepare,
)
from .jumps import remove, thin
from .quadrature import MOST_POINTS

_HANDOVER = 6.5  # The deviations of a window that are handed to the grid.
_BUDGET, _BUDGET_A_STEP = 3e6, 1e4  # Of a series, in nodes times substeps, each about 10 ns.
CUT = 1e-13  # Of the mass, at the first effort.


class Course(NamedTuple):
    """How the filter goes from row to row."""

    firsts: Ints  # Each series' first row, and then the number of timeline.
    intervals: Floats  # Of the step that ends at each row.
    regimes: Ints  # Of that step.
    flows: Flags  # Whether that step flows.
    narrow: Flags  # Whether the row's factor is narrower than the gaps.
    alive: (
        Flags  # Whether size 0 is ruled out there, as nothing arrives and a later count is not 0.
    )
    windows: Floats  # Rows: the centre and the deviation, in log(1 + z), of a window that flows.
    effort: float
    budget: float  # As a multiple of the usual one.
    removed: Floats  # After the row's counts, unless the next step flows,
    kept: Floats  # and likewise.
    threshold: float  # As in the timeline.


class Record(NamedTuple):
    """What a pass leaves behind, an entry a row from `first` on, if there is room."""

    first: int
    laws: Floats  # The law before the row's counts, if it came on the grid.
    steps: Ints  # Its range of nodes, and the substeps that led to it.
    outlooks: Floats  # Windows for the rows that a flow reaches.
    wide: Floats  # The log density of that law at their nodes.


@inner
def leaves_by_flow(course: Course, row: int, end: int) -> bool:
    """The last row has no step of its own, and stays in the form in which it was reached."""
    return course.flows[min(row + 1, end - 1)]


@inner
def _to_grid(
    chain: Chain,
    rule: Rule,
    polynomials: Floats,
    before: float,
    window: tuple[float, float],
    law: Floats,
) -> tuple[int, int]:
    """Take a flowing step, from a window of deviation `before`, straight to the grid's nodes."""
    low = max(node_at(chain.rates, window[0] - _HANDOVER * window[1]) - STENCIL // 2 - 1, 0)
    high = min(node_at(chain.rates, window[0] + _HANDOVER * window[1]) + STENCIL // 2, law.size - 1)
    for k in range(low, high + 1):
        y = chain.rates[LOGS, k]
        law[k] = math.exp(log_predicted(rule, polynomials, before, y) - y) * chain.rates[WIDTHS, k]
    return low, high


@inner
def _run_series(
    chain: Chain,
    process: Process,
    factors: Factors,
    course: Course,
    rule: Rule,
    series: int,
    buffers: tuple[Floats, Floats, Floats],
    record: Record,
    stop: Flags,
    terms: Floats,
) -> float:
    """Fill the series' terms, and return the largest share of mass seen at an edge of the grid."""
    law, polynomials, room = buffers
    first, end = course.firsts[series], course.firsts[series + 1]
    values, last, edge = polynomials[POLYNOMIALS], law.size - 1, 0.0
    low, high, passes, before = 0, last, 0, 0.0
    cut, budget = CUT**course.effort, (_BUDGET + _BUDGET_A_STEP * (end - first)) * course.budget
    for k in range(first, end):
        window, t = (course.windows[0, k], course.windows[1, k]), course.intervals[k]
        centre, variance = outline(factors, k)
        came_by_flow, goes_by_flow = course.flows[k], leaves_by_flow(course, k, end)
        target = node_at(chain.rates, centre) if variance < np.inf and last >= 0 else -1
        if stop[0]:
            break
        if came_by_flow and not goes_by_flow:
            low, high = _to_grid(chain, rule, polynomials, before, window, law)
        elif k == first:  # Every size has weight 1 here, as the initial law is among the factors.
            for node in range(0 if goes_by_flow else law.size):
                law[node] = chain.rates[WIDTHS, node]
        elif not came_by_flow:
            use_regime(chain, course.regimes[k])
            step = plan_step(chain, law, (low, high), target, t, course.effort)
            passes = carry(chain, law, (low, high), step, t, budget)
            low, high, budget = step[0], step[1], budget - passes * (step[1] - step[0])
        for node in range(rule.nodes.size if goes_by_flow else 0):
            y = values[node] = window[0] + window[1] * rule.nodes[node]
            if came_by_flow:
                values[node] = log_predicted(rule, polynomials, before, y)
            elif k > first:
                values[node] += math.log(density_at(chain.rates, law, (low, high), y, room[2])[0])
        if came_by_flow and goes_by_flow and not is_bell(rule, values):
            break
        slot = k - record.first
        if slot >= 0 and slot < len(record.laws):
            record.steps[slot, 0], record.steps[slot, 1], record.steps[slot, 2] = low, high, passes
            for node in range(low, low if came_by_flow or k == first else high + 1):
                record.laws[slot, node] = law[node]
            for node in range(rule.nodes.size if came_by_flow else 0):
                y = record.outlooks[0, k] + record.outlooks[1, k] * rule.nodes[node]
                record.wide[slot, node] = log_predicted(rule, polynomials, before, y)
        if goes_by_flow:
            add_factors(factors, k, rule, window, values, room)
            terms[k] = log_mass(factors, k, rule, values, room) + math.log(window[1])
            before = window[1]
            for node in range(values.size):
                polynomials[LOG_DENSITY, node] = values[node] - terms[k]
            if k + 1 < end:
                prepare(process, k + 1, rule, window, course.intervals[k + 1], polynomials)
        else:
            if course.alive[k] and low == 0 and chain.nodes[0] == 0:
                law[0] = 0.0  # After many zeros it would swamp the sizes that matter.
            removed, kept, absorbs = course.removed[k], course.kept[k], course.threshold >= 0
            if course.narrow[k]:
                terms[k], low, high = weigh_narrow(
                    chain, factors, k, law, (low, high), (0.0, removed), room
                )
            else:
                terms[k], low, high = weigh(chain, factors, k, law, (low, high), target, cut)
                if removed != 0:
                    low, high = remove(chain, law, (low, high), removed, absorbs, room[2])
            if kept < 1:
                floor = max(course.threshold, 0.0)
                low, high = thin(chain, law, (low, high), kept, floor, cut / 100, False, room[2])
            is_checked = target >= 0 or k + 1 == end or removed != 0 or kept < 1
            if high == last and is_checked:
                edge = max(edge, abs(law[last]))
            if low == 0 and chain.nodes[0] > 0 and is_checked:
                edge = max(edge, abs(law[0]))
        if not math.isfinite(terms[k]):
            break
    return edge


@kernel
def run_level(
    first: int,
    stride: int,
    stop: Flags,
    grid: tuple[Floats, Floats],
    process: Process,
    factors: Factors,
    course: Course,
    rule: Rule,
    chosen: Ints,
    record: Record,
    terms: Floats,
    edges: Floats,
) -> None:
    """Run the `chosen` series on a grid: its nodes, and each regime's rates at those."""
    chain = new_chain(*grid, factors)
    polynomials = np.empty((POLYNOMIALS + 1, rule.nodes.size))
    buffers = np.empty(chain.nodes.size), polynomials, np.empty((3, MOST_POINTS))
    for position in range(first, chosen.size, stride):
        series = chosen[position]
        edges[series] = _run_series(
            chain, process, factors, course, rule, series, buffers, record, stop, terms
        )
