"""Likelihoods with removals, events and memory, against the whole lattice's or Kalman's."""

import json

import pytest
from truth import ROOT

import birdepy as bd

CASES = [
    case
    for case in json.loads((ROOT / "tests" / "reference" / "field_likelihoods.json").read_text())
    if case["kind"] != "sites"
]


@pytest.mark.parametrize(
    "case", CASES, ids=lambda case: "-".join([case["model"], *case["options"]])
)
def test_reference_value(case):
    found = bd.loglikelihood(case["t"], case["y"], case["param"], case["model"], **case["options"])
    assert found == pytest.approx(case["loglik"], abs=1e-6 if case["kind"] == "events" else 1e-3)
