import json
from pathlib import Path

import numpy as np
import pytest
from cases import TRANSFORMS
from helpers import arrays
from PIL import Image

import framelets as fl

FILES = Path(__file__).parents[1] / "saved"
RAMP = np.arange(35.0).reshape(5, 7) ** 1.5


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_file_inverts_on_its_own(name, tmp_path, rng):
    x = rng.standard_normal((9, 2, 12)).astype("c8" if len(name) % 2 else "f8")
    c = TRANSFORMS[name].forward(x, axes=(2, 0))
    c.save(tmp_path / "c.npz")
    loaded = fl.Coefficients.load(tmp_path / "c.npz")
    assert loaded.transform == c.transform
    assert all(map(np.array_equal, arrays(loaded), arrays(c)))
    np.testing.assert_array_equal(
        loaded.transform.inverse(loaded), c.transform.inverse(c), strict=True
    )


@pytest.mark.parametrize(
    "kind",
    [
        "tpctf",
        "dwt",
        "dualtree",
        "mband",
        "packet",
        "meyer",
        "pair",
        "dilation",
        "shearlets",
        "polar",
    ],
)
def test_version_1_still_opens(kind):
    c = fl.Coefficients.load(FILES / f"coefficients-v1-{kind}.npz")
    np.testing.assert_allclose(c.transform.inverse(c), RAMP, atol=1e-10)


def test_forward_and_inverse_give_the_picture_back(run, rng):
    x = rng.integers(0, 256, (30, 41, 4), np.uint8)
    Image.fromarray(x).save("a.png")
    run("forward", "a.png", "--transform", "dualtree", "--levels", "2")
    assert fl.Coefficients.load("a.npz").highpasses[1].shape == (6, 8, 11, 4)
    run("inverse", "a.npz", "-o", "b.png")
    assert np.array_equal(np.asarray(Image.open("b.png")), x)


def test_the_command_takes_a_dilation(run):
    np.save("a.npy", RAMP)
    run("forward", "a.npy", "--transform", "tpctf7x3")
    assert fl.Coefficients.load("a.npz").transform == fl.TPCTF(7, dilation=3, levels=2)


def test_bad_files_are_refused(refused):
    fl.TPCTF(3, levels=1).forward(RAMP).save("c.npz")
    with np.load("c.npz") as content:
        good = dict(content)
    header = json.loads(good["header"].item())
    for changes, message in [
        ({"header": json.dumps(header | {"version": 2}).encode()}, "version 2"),
        ({"header": json.dumps(header | {"transform": "eval"}).encode()}, "transform must be"),
        ({"header": json.dumps(header | {"shape": [10**6, 10**6]}).encode()}, "limit"),
        ({"lowpass": np.zeros(10**4)}, "too large"),
        ({"lowpass": np.zeros(2)}, "must have shape"),
        ({"lowpass": np.array([{}])}, "pickle"),
    ]:
        np.savez("bad.npz", **good | changes)
        assert message in refused("inverse", "bad.npz")
    Path("bad.npz").write_bytes(Path("c.npz").read_bytes()[:-30])
    assert "not a whole file" in refused("inverse", "bad.npz")
