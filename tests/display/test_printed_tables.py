import contextlib
import io

import pytest

import birdepy as bd
from birdepy._display.tables import Table

ROBINS = bd.datasets.black_robins()


def printed(result, encoding):
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream:
        print(result, flush=True)
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("encoding", "name", "step"),
    [
        ("utf-8", "λ₁ Δé 鳥", "37 → 35"),
        ("cp1252", r"lambda1 Deltaé \u9ce5", "37 -> 35"),
        ("ascii", r"lambda1 Delta\xe9 \u9ce5", "37 -> 35"),
    ],
)
def test_results_print_on_any_console(encoding, name, step):
    models = {"λ₁ Δé 鳥": {"model": "linear"}, "growth": {"model": "pure-birth"}}
    with pytest.warns(bd.BirdepyWarning):
        ranking = bd.compare(*ROBINS, models)
    lines = printed(ranking, encoding).splitlines()
    assert lines[2].startswith(name)
    assert len({len(line) for line in lines[1:4]}) == 1  # The columns still line up.
    assert step in lines[-1]
    assert "λ₁ Δé 鳥" in ranking._repr_html_()


def test_a_file_name_that_no_encoding_takes():
    assert Table("bad \udcff", ["a"], []).text().startswith(r"bad \udcff")
