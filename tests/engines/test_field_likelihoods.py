"""Likelihoods with removals, events and Gompertz's model, against the whole lattice's."""

import json

import pytest
from truth import ROOT

import birdepy as bd

CASES = [
    case
    for case in json.loads((ROOT / "tests" / "reference" / "field_likelihoods.json").read_text())
    if case["kind"] != "sites" and not case["options"].keys() & {"delay", "wander"}
]


@pytest.mark.parametrize(
    "case", CASES, ids=lambda case: "-".join([case["model"], *case["options"]])
)
def test_reference_value(case):
    found = bd.loglikelihood(case["t"], case["y"], case["param"], case["model"], **case["options"])
    assert found == pytest.approx(case["loglik"], abs=1e-6 if case["kind"] == "events" else 1e-3)
