import json
from fractions import Fraction
from pathlib import Path

import pytest
from banks import COMPLEX_DAUBECHIES, LINEAR_FRAMELETS
from PIL import Image

import framelets as fl

FILES = Path(__file__).parents[1] / "saved"
TYPED = """{
  "name": "café",
  "analysis": [{"taps": ["1/2", " 1 / 2 "], "start": -1, "radicand": 2},
               {"taps": ["−1/2", "1/2"], "start": "-1", "radicand": 2.0}]
}
"""


def test_version_1_still_opens():
    bank = fl.FilterBank.load(FILES / "bank-v1.json")
    assert bank == fl.design.spline(3, analysis_order=4, synthesis_order=2)
    assert bank.analysis[0].fractions[0] == Fraction(7, 243)


@pytest.mark.parametrize(
    "bank",
    [fl.FilterBank.named(name) for name in ("spline8", "qshift_b")]
    + [COMPLEX_DAUBECHIES, LINEAR_FRAMELETS],
)
def test_saving_loses_nothing(bank, tmp_path):
    bank.save(tmp_path / "bank.json")
    loaded = fl.FilterBank.load(tmp_path / "bank.json")
    assert (loaded, loaded.name) == (bank, bank.name)
    assert [h.fractions for h in loaded.synthesis] == [h.fractions for h in bank.synthesis]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_typed_file_reads_like_a_clean_one(encoding, newline, tmp_path):
    (tmp_path / "bank.json").write_bytes(TYPED.replace("\n", newline).encode(encoding))
    bank = fl.FilterBank.load(tmp_path / "bank.json")
    assert (bank.name, bank.analysis[1].start) == ("café", -1)
    assert bank.analysis[1].fractions == (Fraction(-1, 2), Fraction(1, 2))
    assert bank.reconstruction_error() < 2e-15


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"1/2", " 1', '"1/0", " 1', "analysis[0].taps[0]"),
        ('"−1/2"', "\"__import__('os')\"", "analysis[1].taps[0]"),
        ('"−1/2"', '"0,5"', "analysis[1].taps[0]"),
        ('"−1/2"', "true", "analysis[1].taps[0]"),
        ('"−1/2"', '"1e999999999"', "analysis[1].taps must be finite"),
        ('"−1/2"', "-1/2", "put fractions in quotes"),
        ('"start": -1', '"start": 0.5', "analysis[0].start"),
        ('"start": -1', '"strat": -1', "'strat'"),
        ('"start": -1', '"start": -1, "start": 0', "twice"),
        ("2.0", "-2", "analysis[1].radicand"),
        ('"name"', '"version": 2, "name"', "version is 2"),
        ('"name"', '"dilation": 3, "name"', "dilation"),
        ('"analysis"', '"synthesis"', 'lacks the field "analysis"'),
        ("]\n}", "", "line"),
        pytest.param('"café"', "[" * 100_000, "nested", id="nested"),
    ],
)
def test_a_broken_file_gets_a_message_that_names_the_field(old, new, message, refused):
    assert old in TYPED
    Path("bank.json").write_text(TYPED.replace(old, new), encoding="utf-8")
    assert message in refused("inspect", "bank.json")


def test_design_and_inspect(run, refused):
    designed = run(
        "design", "--bands", "3", "--orders", "4", "2", "-o", "b.json", "--plot", "b.png"
    )
    assert "7/243 -2/81 -1/27" in designed
    assert "7.93 dB" in designed
    assert run("inspect", "b.json") == designed
    assert run("inspect", "spline3").splitlines()[1:] == designed.splitlines()[1:]
    assert json.loads(Path("b.json").read_text())["version"] == 1
    with Image.open("b.png") as image:
        assert image.width > 1000
    assert "--force" in refused("design", "--bands", "4", "-o", "b.json")
    assert "not safe to iterate" in run("design", "--bands", "3", "--orders", "4", "4")
    assert "0.8526986" in run("design", "--bands", "2", "--orders", "4", "4", "--kind", "balanced")
    assert "band-limited" in run("inspect", "band_limited")
    assert "spline3" in refused("inspect", "spline7")
    assert "from 2 to 16" in refused("design", "--bands", "99")
