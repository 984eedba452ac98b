"""Noise models as JSON: those of earlier releases, those that people write, and broken ones."""

import contextlib
import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import framelets as fl
from framelets.restore.noise.findings import Development
from framelets.restore.noise.noise_file import deserialise_model

SAVED = Path(__file__).parents[2] / "saved"
# Between them they have every part of a model. The archive has data, and its results.
VERSION_1 = ["photons", "rician", "varying", "volume"]


def loaded(tmp_path, content):
    path = tmp_path / "noise.json"
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    return fl.Noise.load(path)


def fields_of(name):
    return json.loads(next(SAVED.glob(f"noise-v?-{name}.json")).read_text())


def as_saved_today(name):
    fields = fields_of(name)
    if mosaic := fields["model"].get("mosaic"):
        mosaic.setdefault("colours", None)
    return fields | {"version": 5, "model": fields["model"] | {"version": 5}}


@pytest.mark.parametrize("name", VERSION_1)
def test_version_1_opens_whole(name, tmp_path):
    noise = fl.Noise.load(SAVED / f"noise-v1-{name}.json")
    with np.load(SAVED / "noise-v1-results.npz") as arrays:
        result = fl.denoise(arrays[name], noise=noise, method="soft", transform=fl.TPCTF(4))
        np.testing.assert_allclose(result, arrays[f"{name} result"], atol=0.1)
    noise.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == as_saved_today(name)


def test_version_2_opens_whole(tmp_path):
    noise = fl.Noise.load(SAVED / "noise-v2-findings.json")
    assert str(noise) == (
        "white noise, sigma 9.5, varying with frame, on periodic structure (40% of the variance "
        "passed for correlated noise, but it is skewed, as stars and particles are, "
        "so less is removed)"
    )
    noise.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == as_saved_today("findings")


def test_version_3_opens_whole(tmp_path):
    noise = fl.Noise.load(SAVED / "noise-v3-developed.json")
    model = deserialise_model(noise.model)
    assert (model.is_estimated, model.development) == (True, Development(sigma=12, white=255))
    # The grid's corners lie on the image's, and its logarithm is linear between them.
    factors = model.sigma_maps[0].factors((0, 0), np.zeros((48, 48)))
    np.testing.assert_allclose(np.log(factors[7]), (np.arange(48) - 23.5) / 48, atol=1e-12)
    noise.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == as_saved_today("developed")


def test_version_4_opens_whole(tmp_path):
    noise = fl.Noise.load(SAVED / "noise-v4-channels.json")
    model = deserialise_model(noise.model)
    assert model.low_rank.measures_locally == 1
    assert np.array_equal(model.basis, np.eye(12))
    np.testing.assert_allclose(model.sigmas, np.linspace(1, 2, 12), rtol=0.1)
    noise.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == as_saved_today("channels")


def test_version_5_opens_whole(tmp_path):
    noise = fl.Noise.load(SAVED / "noise-v5-mosaic.json")
    assert deserialise_model(noise.model).mosaic.colours.tolist() == [[1, 0], [2, 1]]
    noise.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == fields_of("mosaic")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_person_writes_what_is_known(encoding, tmp_path):
    text = '{"kind": "poisson",\r\n"gain": [4, 2, 3.5], "offset": -100}'
    noise = loaded(tmp_path, text.encode(encoding))
    assert (list(noise.gain), noise.offset, noise.read_noise) == ([4, 2, 3.5], -100, None)


@given(sigma=st.floats(0, 1e300), shape=st.lists(st.integers(1, 4), min_size=1, max_size=3))
def test_numbers_keep_their_bits(sigma, shape, tmp_path_factory):
    path, spectrum = tmp_path_factory.getbasetemp() / "bits.json", np.full(shape, sigma / 3)
    fl.Noise("white", sigma=sigma).save(path)
    assert fl.Noise.load(path).sigma == sigma
    fl.Noise("correlated", spectrum=spectrum).save(path)
    np.testing.assert_array_equal(fl.Noise.load(path).spectrum, spectrum, strict=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"{", "JSON"),
        ([1], "object"),
        ({}, "kind"),
        ({"kind": "pink"}, "one of"),
        ({"kind": "white", "sgima": 1}, "sgima"),
        ({"kind": "white", "sigma": "5"}, "sigma must be"),
        ({"kind": "white", "sigma": True}, "sigma must be"),
        ({"kind": "white", "sigma": -1}, "negative"),
        ({"kind": "white", "gain": 1}, "belongs to poisson"),
        (b'{"kind": "white", "sigma": 1, "sigma": 2}', "sigma"),
        ({"kind": "white", "version": 6, "novelty": 1}, "reads versions 1 to 5"),
        ({"format": "framelets filter bank"}, "format must be"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(content, message, tmp_path):
    with pytest.raises(ValueError, match=f"noise.json.*{message}"):
        loaded(tmp_path, content)


@given(
    name=st.sampled_from([*VERSION_1, "findings", "developed"]),
    route=st.lists(st.integers(0, 99), min_size=1, max_size=4),
    value=st.sampled_from([None, 0, -1, 1e308, "x", [], {}, [[1], []], [1, 2], True]),
)
def test_a_damaged_model_is_refused_or_runs(name, route, value, tmp_path_factory):
    fields = fields_of(name)
    parent, key = fields, "model"
    for step in route:
        if isinstance(child := parent[key], dict | list):
            keys = list(child) if isinstance(child, dict) else range(len(child))
            parent, key = child, keys[step % len(keys)]
    parent[key] = value
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
        noise = loaded(tmp_path_factory.getbasetemp(), fields)
        with np.load(SAVED / "noise-v1-results.npz") as arrays:
            x = arrays[name] if name in VERSION_1 else np.tile(np.eye(8), (6, 6))
            x, axis = (np.dstack([x] * 3), -1) if name == "developed" else (x, None)
            assert fl.denoise(x, noise=noise, method="soft", channel_axis=axis).shape == x.shape
