"""`framelets noise`, and using its file again."""

import sys

import numpy as np
import pytest
import tifffile
from shots import shot

import framelets as fl


@pytest.fixture
def uneven(run):
    tifffile.imwrite("a.tif", x := shot("portrait uneven")[1])
    return x


def test_measure_once_and_apply_to_another_file(uneven, run):
    tifffile.imwrite("b.tif", other := shot("coins uneven")[1])
    report = run("noise", "a.tif", "-o", "noise.json")
    assert "sigma map over 192 x 192" in report
    found = fl.estimate_noise(uneven)
    assert str(found) in report
    assert str(found) in run("denoise", "b.tif", "--noise", "noise.json", "-o", "c.tif")
    np.testing.assert_array_equal(tifffile.imread("c.tif"), fl.denoise(other, noise=found))


def test_a_part_that_does_not_fit_is_reported(uneven, run, invoke):
    tifffile.imwrite("b.tif", uneven[:100])
    run("noise", "a.tif", "-o", "noise.json")
    for output in "c.tif", "c.zarr":
        status, _, errors = invoke("denoise", "b.tif", "--noise", "noise.json", "-o", output)
        assert (status, errors.count("variation with place is not used")) == (0, 1)


def test_a_large_file_is_sampled_to_the_same_model(uneven, run, monkeypatch):
    whole = run("noise", "a.tif")
    monkeypatch.setattr(sys.modules["framelets.cli.noise"], "_MAX_READ_WHOLE", 0)
    assert run("noise", "a.tif") == whole


def test_mosaic(run):
    tifffile.imwrite("a.tif", x := shot("mosaic white")[1])
    assert "mosaic of 2 x 2" in run("noise", "a.tif")
    assert "mosaic" not in run("noise", "a.tif", "--mosaic", "none")
    run("denoise", "a.tif", "--mosaic", "RRGG/RRGG/GGBB/GGBB", "--sigma", "15", "-o", "b.tif")
    expected = fl.denoise(x, 15, mosaic=np.arange(16).reshape(4, 4))
    np.testing.assert_array_equal(tifffile.imread("b.tif"), expected)


def test_the_method_is_named(uneven, run):
    assert "method learned" in run("denoise", "a.tif", "-o", "b.tif")
    assert "method bivariate" in run("denoise", "a.tif", "-o", "c.tif", "--transform", "tpctf4")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("noise a.tif -o noise.json", "--force"),
        ("noise a.tif -o noise.txt", "must end in .json"),
        ("noise a.tif --mosaic bayer", "--mosaic must be"),
        ("denoise a.tif --noise absent.json", "absent.json"),
        ("denoise a.tif --noise noise.json --sigma 3", "--sigma cannot go with"),
    ],
)
def test_refusals(arguments, message, uneven, refused):
    fl.Noise("white", sigma=3).save("noise.json")
    assert message in refused(*arguments.split())
