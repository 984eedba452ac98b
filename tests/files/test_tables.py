"""CSV and TSV files, as instruments and spreadsheets save them."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import framelets as fl
from framelets.files import tables
from framelets.files.format import Request
from framelets.files.images import read_picture
from framelets.files.tables.text import split_text

TIMES = 400 + 0.5 * np.arange(200)
CLEAN = np.c_[50 * np.exp(-(((TIMES - 440) / 3) ** 2)), np.where(TIMES > 470, 30, -10)]
VALUES = (CLEAN + np.random.default_rng(0).normal(size=CLEAN.shape)).round(3)
ROWS = "".join(f"{t:.1f},{a:.3f},{b:.3f}\n" for t, (a, b) in zip(TIMES, VALUES, strict=True))
PLAIN = "wavelength,sample,référence\n" + ROWS
GERMAN = PLAIN.replace(",", ";").replace(".", ",")

DIALECTS = {
    "plain": PLAIN.encode(),
    "no header": ROWS.encode(),
    "no last line end": PLAIN.rstrip().encode(),
    "Windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": PLAIN.replace("\n", "\r").encode("mac-roman"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "decimal commas": ("sep=;\n" + GERMAN).encode("cp1252"),
    "quoted commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ",").encode(),
    "padded": PLAIN.replace(",", " ,  ").encode(),
    "spaces": ("  " + PLAIN.replace(",", "    ").replace("\n", "\n  ")).encode(),
    "trailing commas": PLAIN.replace("\n", ",\n").encode(),
    "title": ('BM 3000, 12" wafer\nPoints,200,\n1,2,3\n"two\nlines",,\n\n' + PLAIN).encode(),
    "comments": ("# 1,2,3\n% note\n" + PLAIN.replace("\n450.0", "\n# lamp 2\n450.0")).encode(),
    "footer": (PLAIN + "\nTotal,1230,4560\nEnd of data\n").encode(),
    "numbered columns": ("nm,1,2\n" + ROWS).encode(),
    "more columns": "".join(
        f"{k},{row},ok {k % 3}\n" for k, row in enumerate(ROWS.splitlines())
    ).encode(),
    "time stamps": "".join(
        f"01.03.2024 {k // 60:02}:{k % 60:02};{row.partition(';')[2]}\n"
        for k, row in enumerate(GERMAN.splitlines()[1:])
    ).encode(),
}


def read(name):
    return read_picture(Path(name), Request()).data


@pytest.mark.parametrize("name", DIALECTS)
def test_only_the_signals_numbers_change(name, run):
    Path("x.csv").write_bytes(DIALECTS[name])
    assert np.array_equal(read("x.csv"), VALUES)
    assert "200 rows of" in run("denoise", "x.csv")
    result = read("x-denoised.csv")
    np.testing.assert_allclose(result, fl.denoise(VALUES, channel_axis=1), atol=1e-5)
    assert np.std(result - CLEAN) < 0.5
    encoding = split_text(DIALECTS[name]).encoding
    before, after = (
        re.sub(rf"-?\d+[.,]\d{{{digits}}}(?![\d:.])", "N", Path(each).read_bytes().decode(encoding))
        for each, digits in (("x.csv", 3), ("x-denoised.csv", 5))
    )
    assert before == after


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "-"])
def test_an_empty_cell_stays_empty_unless_it_is_inpainted(cell, run):
    Path("x.csv").write_text(re.sub(r"(?m)^(420\.0,)[^,]+", rf"\g<1>{cell}", PLAIN))
    run("denoise", "x.csv")
    assert f"\n420.0,{cell}," in Path("x-denoised.csv").read_text()
    assert np.nanstd(read("x-denoised.csv") - CLEAN) < 0.5
    run("inpaint", "x.csv", "-o", "full.csv")
    assert abs(read("full.csv")[40, 0]) < 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (re.sub(r"(?m)^430\.0.*\n", "", PLAIN), "unevenly spaced, with a step of 1 on line 62"),
        (DIALECTS["time stamps"].decode().replace("03:19", "09:19"), "unevenly spaced"),
        (re.sub(r"(?m)^(420\.0,)[^,]+", r"\1<0.5", PLAIN), "'<0.5' on line 42, in 'sample'"),
        (ROWS.replace("\n", " mV\n"), "the column is left alone"),
    ],
    ids=["gap", "late stamp", "limit", "unit"],
)
def test_doubts_are_told(text, message, invoke):
    Path("x.csv").write_text(text)
    status, _, errors = invoke("denoise", "x.csv")
    assert (status, message in " ".join(errors.split())) == (0, True)


def test_rounded_positions_count_as_even(run):
    Path("x.csv").write_text("".join(f"{k / 360:.3f},{a}\n" for k, (a, _) in enumerate(VALUES)))
    assert "along 'column 1'" in run("denoise", "x.csv")


def test_a_first_column_that_wanders_is_a_signal(run):
    np.savetxt("x.tsv", VALUES, "%.6E", "\t")
    run("denoise", "x.tsv")
    assert np.std(np.loadtxt("x-denoised.tsv") - CLEAN) < 0.5
    assert re.match(r"-?\d\.\d{8}E", Path("x-denoised.tsv").read_text())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no column of plain numbers"),
        (b"time,value\n", "no column of plain numbers"),
        (b"PK\3\4\0\0\1", "export the table as CSV"),
        (b"3,5\n1,25\n2,75\n", "may be two columns, or one with a decimal comma"),
        (b"1\t987\n2\t1,002\n3\t995\n", "line 2 has '1,002'"),
        (b"1;0.5\n2;0,5\n3;0.7\n", "one decimal mark"),
    ],
)
def test_what_cannot_be_read_surely_is_refused(content, message, refused):
    Path("x.csv").write_bytes(content)
    assert message in refused("denoise", "x.csv")


def test_a_file_past_the_limit_is_refused(refused, monkeypatch):
    Path("x.csv").write_text(PLAIN)
    monkeypatch.setattr(tables, "MAX_BYTES", 100)
    assert "past the limit of 100" in refused("denoise", "x.csv")


@given(st.text(st.sampled_from('019,;\t ."\r\n-e#x:'), max_size=60))
def test_any_text_is_read_or_refused_and_splits_without_loss(tmp_path_factory, text):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_bytes(text.encode())
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("warnings.warn", lambda *_, **__: None)
            assert tables.FORMATS[0].read(path, Request()).native.text.encoded() == text.encode()
    except tables.UnsupportedError:
        pass


def test_conversions(run, invoke):
    Path("x.tsv").write_text(GERMAN.replace(";", "\t"))
    run("denoise", "x.tsv", "-o", "y.csv")
    with Path("y.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file, delimiter=";")][:2] == ["wavelength", "400,0"]
    assert "without the input's header" in invoke("denoise", "x.tsv", "-o", "y.npy")[2]
    np.save("one.npy", VALUES[:, 0])
    run("denoise", "one.npy", "-o", "one.csv")
    assert np.array_equal(np.loadtxt("one.csv"), fl.denoise(VALUES[:, 0]))


def test_tables_beside_pictures_are_passed_over(run, rng):
    Path("in").mkdir()
    Path("in/log.csv").write_text(PLAIN)
    Path("in/README.txt").write_text("Notes")
    assert "passed over README.txt" in run("denoise", "in", "-o", "first")
    assert Path("first/log.csv").exists()
    Image.fromarray(rng.normal(100, 9, (40, 40)).astype("u1")).save("in/x.png")
    assert "passed over README.txt, log.csv" in run("denoise", "in", "-o", "second")


def test_the_comparison_plots_each_signal_along_its_positions(run, monkeypatch):
    Path("x.csv").write_text(PLAIN.replace("sample", r"$\nonsense{$"))
    run("denoise", "x.csv")
    drawn, draw = [], fl.plot.comparison
    monkeypatch.setattr(fl.plot, "comparison", lambda *a, **k: drawn.append(draw(*a, **k)))
    run("show", "comparison", "x.csv", "x-denoised.csv")
    assert len(drawn) == 2
    np.testing.assert_array_equal(
        drawn[1].axes[0].lines[0].get_xydata(), np.c_[TIMES, VALUES[:, 1]]
    )
