"""Names that look like a mistyped type or covariate, or like time, and would become a parameter."""

import re
from collections.abc import Container
from difflib import SequenceMatcher

from ..._support.diagnostics import UsageWarning, warn
from .algebra import factors
from .expressions import NAME, NUMBER, name
from .network import Event, Network

_LONG = 3  # Shorter names resemble each other by chance, as a rate b does a type B.
_TIME = re.compile(r"t|t_data|(?i:(time|date|year|month|week|day|hour|minute)s?)")


def _is_one_slip(word: str, known: str) -> bool:
    """Whether one letter is wrong, lacking, extra, or swapped with its neighbour."""
    if len(word) == len(known):
        wrong = [k for k, pair in enumerate(zip(word, known)) if pair[0] != pair[1]]
        is_swap = len(wrong) == 2 and wrong[1] == wrong[0] + 1 and sorted(word) == sorted(known)
        return len(wrong) == 1 or is_swap
    shared = sum(block.size for block in SequenceMatcher(None, word, known).get_matching_blocks())
    return abs(len(word) - len(known)) == 1 and shared == min(len(word), len(known))


def _resembles_long(word: str, known: str) -> bool:
    if min(len(word), len(known)) < _LONG or word.rstrip("0123456789") == known:
        return False
    return word.lower() == known.lower() or _is_one_slip(word.lower(), known.lower())


def _resembles_short(word: str, known: str) -> bool:
    is_like = len(word) > 1 and word[0].isupper() and word != known + "0"
    return word.lower() == known.lower() or (is_like and _is_one_slip(word, known))


def _doubled(event: Event, parameters: list[str]) -> list[str]:
    """The parameters that multiply a rate which has another coefficient already."""
    parts = factors(event.rate)
    bare = [part.value for part in parts if part.kind == NAME and part.value in parameters]
    return bare if len(bare) + any(part.kind == NUMBER for part in parts) > 1 else []


def _mistyped(network: Network) -> dict[str, str]:
    found = {}
    for event in network.events:
        read, doubled = event.rate.names, _doubled(event, network.parameters)
        for word in (word for word in read if word in network.parameters):
            for known in (*dict(event.takes), *network.types, *network.columns):
                is_suspect = word in doubled and known not in read and _resembles_short(word, known)
                if word not in found and (is_suspect or _resembles_long(word, known)):
                    found[word] = known
    return found


def check_for_time(network: Network, valued: Container[str]) -> None:
    """Refuse time in a rate. Only warn of one that is `valued`, or is a rate's one coefficient."""
    for event in network.events:
        own = [word for word in event.rate.names if word in network.parameters]
        for word in filter(_TIME.fullmatch, own):
            text = (
                f"The rate of {event.text!r} reads {word!r}, which is taken as a constant "
                "parameter and not as the time. For rates that change with time, give each row's "
                f"time as covariates={{{word!r}: times}}. A value holds until the next row, so add "
                "rows with no count for finer steps. If it is a parameter, rename it."
            )
            if word not in valued and not (own == [word] and name(word) in factors(event.rate)):
                raise ValueError(text)
            warn(UsageWarning, text)
            return


def warn_of_near_misses(network: Network) -> None:
    doubts = [
        f"{word!r} is taken as a parameter, but is close to the "
        f"{'type' if known in network.types else 'covariate'} {known!r}"
        for word, known in _mistyped(network).items()
    ]
    doubts += [
        f"{word!r} is taken as a type of its own, but is close to {known!r}"
        for word in network.types
        for known in network.needed
        if word not in network.needed
        and (word.lower() == known.lower() or _resembles_long(word, known))
        and word.rstrip("0123456789") != known.rstrip("0123456789")
    ]
    if doubts:
        warn(
            UsageWarning,
            f"In events, {'; '.join(doubts)}. Correct it, or rename it if it is meant.",
        )
