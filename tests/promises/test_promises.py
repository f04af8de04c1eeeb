"""A program written against a release keeps working, and what it stored still opens.

The records are made by scripts/record_release.py. If a test here fails, mend the package.
"""

import json
import pickle
import re
import sys
import warnings

import describe
import numpy as np
import pandas as pd
import pytest
import released_calls
from truth import REFERENCE

import birdepy as bd

pytestmark = pytest.mark.smoke

RELEASES = ["bdfd499", "83f0ba2"]


def records(kind):
    """Every release's entries of one kind, by "release/name"."""
    files = {release: REFERENCE / release / f"{kind}.json" for release in RELEASES}
    return {
        f"{release}/{name}": entry
        for release, file in files.items()
        for name, entry in json.loads(file.read_text(encoding="utf-8")).items()
    }


INTERFACE, OPTIONS, SIMULATIONS, RESULTS = map(
    records, ("interface", "options", "simulations", "results")
)
FITS = [name for name, record in RESULTS.items() if record["type"] == "EstimationResult"]
ANALYSED = [name for name in FITS if "analyses" in RESULTS[name]]


def breaks(released, current):
    """The parameters whose change could break a call of the released function."""
    old, new = ([p for p in side if "POSITIONAL" in p] for side in (released, current))
    moved = [p for index, p in enumerate(old) if new[index : index + 1] != [p]]
    changed = [p for p in released if p not in current]
    added = [p for p in current if p not in released and "VAR_" not in p]
    return {*moved, *changed, *(p for p in added if p.endswith(", required"))}


def assert_holds(value, released, rtol=0.0, where=""):
    """`value` has all that `released` had. A dict may have gained keys."""
    if isinstance(released, dict):
        for key, entry in released.items():
            assert_holds(value[key], entry, rtol, f"{where}.{key}")
    elif isinstance(released, list):
        assert len(value) == len(released), where
        for index, entry in enumerate(released):
            assert_holds(value[index], entry, rtol, f"{where}[{index}]")
    elif isinstance(released, float):
        assert value == pytest.approx(released, rel=rtol, abs=rtol, nan_ok=True), where
    else:
        assert (type(value), value) == (type(released), released), where


def opened(name):
    return pickle.loads((REFERENCE / f"{name}.pickle").read_bytes())


def own_name(name):
    return name.partition("/")[2]


def test_names_signatures_and_fields():
    current = describe.interface()
    for name, released in INTERFACE.items():
        now = current[own_name(name)]
        assert not breaks(released.get("parameters", []), now.get("parameters", [])), name
        for part in ("bases", "fields"):
            assert set(released.get(part, [])) <= set(now.get(part, [])), name


@pytest.mark.parametrize(
    ("function", "is_break"),
    [
        (lambda a, b=1, d=3, *, c=2, e=4, **options: 0, False),
        (lambda a, d=3, b=1, *, c=2, **options: 0, True),
        (lambda a, b=2, *, c=2, **options: 0, True),
        (lambda a, *, b=1, c=2, **options: 0, True),
        (lambda a, b=1, *, d=2, **options: 0, True),
        (lambda a, b=1, *, c=2, d, **options: 0, True),
        (lambda a, b=1, *, c=2: 0, True),
    ],
)
def test_only_additions_pass_for_the_same_signature(function, is_break):
    released = describe.parameters(lambda a, b=1, *, c=2, **options: 0)
    assert bool(breaks(released, describe.parameters(function))) == is_break


@pytest.mark.parametrize("name", OPTIONS)
def test_option_keywords(name):
    call = describe.CALLS_WITH_OPTIONS[own_name(name)]
    keywords = dict.fromkeys(OPTIONS[name])  # None means "not given", but the name is checked.
    assert call(**keywords) is not None
    with pytest.raises(TypeError, match="not_a_keyword"):
        call(**keywords, not_a_keyword=None)


@pytest.mark.parametrize("name", SIMULATIONS)
def test_seeded_simulations(name):
    case = SIMULATIONS[name]
    paths = describe.simulated(case["function"], case["arguments"])
    # Sizes are exact. Times may differ by the rounding of a platform's logarithm.
    assert_holds(paths, case["paths"], rtol=1e-12)


@pytest.mark.parametrize("name", RESULTS)
def test_pickles_open_whole_and_print(name):
    result, record = opened(name), RESULTS[name]
    assert type(result) is getattr(bd, record["type"])
    for copy in (result, pickle.loads(pickle.dumps(result))):
        assert_holds(describe.plain(copy), record["fields"])  # It reads newer fields too.
        assert len(str(copy).splitlines()) > 1
        assert "<table>" in copy._repr_html_()
    assert not describe.private_names(pickle.dumps(result))


@pytest.mark.parametrize("name", [name for name in FITS if name not in ANALYSED])
def test_stored_fits_can_be_analysed(name):
    fit, record = opened(name), RESULTS[name]
    assert json.loads(json.dumps(fit.to_dict()))["p"] == record["fields"]["p"]
    if record["python"] not in (None, list(sys.version_info[:2])):
        # A lambda is stored as bytecode, which only the Python that wrote it can run.
        with pytest.raises(ValueError, match="Python {}.{}".format(*record["python"])):
            bd.residuals(fit, seed=1)
        return
    if own_name(name) == "constraint_object" and np.__version__.startswith("1."):
        pytest.skip("SciPy's constraint holds arrays that NumPy 2 wrote and NumPy 1 cannot read.")
    if "residuals" in record:
        assert_holds(describe.plain(bd.residuals(fit, seed=1)), record["residuals"], rtol=1e-6)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.UncertaintyWarning)  # One fit has no covariance.
        warnings.simplefilter("ignore", bd.UsageWarning)
        ahead = bd.forecast(fit, z0=50, times=[0, 1], k=200, seed=1, plot=False)
    if fit.model != "Ricker":  # The others are linear, so the mean grows exponentially.
        gamma, nu = [*fit.p, 0.2][:2]  # Least squares took 0.2 as known.
        assert ahead.percentiles[50][1] == pytest.approx(50 * np.exp(gamma - nu), rel=0.05)
    assert np.isfinite(ahead.samples).all()


@pytest.mark.filterwarnings("ignore::birdepy.BirdepyWarning")
@pytest.mark.parametrize("name", ANALYSED)
def test_stored_fits_give_the_same_numbers(name):
    fit, released = opened(name), RESULTS[name]["analyses"]
    if own_name(name) == "posterior_own_law" and np.__version__.startswith("1."):
        pytest.skip("SciPy's law holds arrays that NumPy 2 wrote and NumPy 1 cannot read.")
    for part, values in describe.analyses(own_name(name), fit).items():
        # Another filter, as accurate as this one, would pass. So would other draws of a posterior.
        is_size = part in ("smooth", "births")
        limits = {"rel": 0.02 if fit.samples else 1e-3} if is_size else {"abs": 1e-3}
        assert np.array(values) == pytest.approx(np.array(released[part]), **limits), part


@pytest.mark.parametrize("name", ["comparison_noisy", "comparison_evidence"])
def test_stored_comparisons_still_average(name):
    ranking = opened(f"83f0ba2/{name}")
    means = [bd.smooth(ranking.fits[model]).mean for model in ranking.names]
    assert bd.smooth(ranking).mean == pytest.approx(np.dot(ranking.weight, means), rel=1e-3)


@pytest.mark.parametrize("name", ["noisy_dates", "zoned_dates", "covariates_dates"])
def test_stored_fits_keep_their_calendar(name):
    given = pd.to_datetime(pd.Series(released_calls.FITS[name][0])).dt.tz_localize(None)
    assert (bd.smooth(opened(f"83f0ba2/{name}")).dates == given.to_numpy()).all()


def test_stored_fits_keep_their_labels():
    assert bd.smooth(opened("83f0ba2/noisy_visits")).series == [*"aaaaaabbbbbb"]


@pytest.mark.parametrize("release", RELEASES)
def test_stored_fits_can_be_fitted_again(release):
    ranking, custom, em = (opened(f"{release}/{name}") for name in ("comparison", "custom", "em"))
    assert ranking.to_frame()["model"].tolist() == ranking.names
    for fit in (ranking.fits["linear"], custom, em):
        low, high = bd.confint(fit)["gamma" if fit.model == "linear" else fit.names[0]]
        held = bd.estimate(*bd.datasets.black_robins(), model="linear", known_p={"gamma": high})
        assert low < fit.p[0] < high
        assert 2 * (fit.val - held.val) == pytest.approx(3.8415, abs=0.01)


def test_no_record_holds_a_path():
    for file in (file for release in RELEASES for file in (REFERENCE / release).iterdir()):
        assert not re.search(rb"/\w+/[\w./-]+\.py", file.read_bytes()), file.name


def test_no_record_names_a_private_module():
    """So private modules are free to move."""
    for file in REFERENCE.glob("**/*.pickle"):
        assert not describe.private_names(file.read_bytes()), file
    nested = pickle.dumps({"extras": pickle.dumps(bd.estimate)})
    assert describe.private_names(nested) == {bd.estimate.__module__}
