"""The schemes for many sites must hand on whatever the schemes inside them do in their own way."""

import pytest

from birdepy._inference.schemes.censuses import Censuses
from birdepy._inference.schemes.filtered import FilteredCounts
from birdepy._inference.schemes.scheme import Scheme
from birdepy._inference.schemes.sites.random_effects import RandomEffects
from birdepy._inference.schemes.sites.synchrony import Synchronous

NOT_HANDED_ON = {
    "as_if_exact",  # These two offer starts that do not suit unlike sites.
    "sketch_of_means",
    "follows_ridges",  # A profile over many sites would take minutes.
    "smoother",  # The default calls the wrapper's own `smooth`.
    "by_series",  # Only an inner scheme is asked.
}


def family(kind):
    return [kind, *(one for child in kind.__subclasses__() for one in family(child))]


@pytest.mark.parametrize("wrapper", [RandomEffects, Synchronous])
def test_no_default_hides_what_an_inner_scheme_overrides(wrapper):
    inner = family(Censuses) + family(FilteredCounts)
    overridden = {name for kind in inner for name in vars(kind) if not name.startswith("_")}
    for name in overridden & vars(Scheme).keys() - NOT_HANDED_ON:
        assert getattr(wrapper, name) is not getattr(Scheme, name), name
