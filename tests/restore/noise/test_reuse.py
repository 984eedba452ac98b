"""A measured model, used again: copied, rebuilt, or on other data."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from helpers import psnr
from shots import shot

import framelets as fl

MEASURED = [
    "portrait white",
    "portrait speckled",
    "portrait uneven",
    "cat photons",
    "cat jpeg",
    "mosaic photons",
    "pan by_depth",
    "wave blurred",
]


def denoised(x, noise, **options):
    return fl.denoise(x, noise=noise, method="bivariate", **options)


@pytest.mark.parametrize("name", MEASURED)
def test_every_copy_gives_the_same_bits(name, tmp_path):
    _, x, options = shot(name)
    found = fl.estimate_noise(x, **options)
    found.save(tmp_path / "noise.json")
    copies = [
        found,
        fl.Noise.load(tmp_path / "noise.json"),
        dataclasses.replace(found),
        fl.Noise(**dataclasses.asdict(found)),
        copy.deepcopy(found),
        pickle.loads(pickle.dumps(found)),
    ]
    expected = denoised(x, "auto", **options)
    for each in copies:
        assert str(each) == str(found)
        np.testing.assert_array_equal(denoised(x, each, **options), expected)


@pytest.mark.parametrize("part", [np.s_[:, :-1], np.s_[3:, 2:]])
def test_a_sigma_map_serves_a_slight_crop(part):
    clean, x, _ = shot("portrait uneven")
    found = fl.estimate_noise(x)
    whole, cropped = denoised(x, found)[part], denoised(x[part], found)
    assert psnr(clean[part], cropped) > psnr(clean[part], whole) - 0.1


def test_a_depth_profile_serves_only_as_many_slices():
    x = shot("pan by_depth")[1]
    with pytest.warns(UserWarning, match="depth is not used.*10 slices, but the data has 9"):
        denoised(x[:9], fl.estimate_noise(x))


def test_an_images_model_serves_a_stack_of_such_images():
    clean, x, _ = shot("portrait blurred")
    found = fl.estimate_noise(x)
    stack = fl.denoise(np.stack([x, x[::-1], x[:, ::-1]]), noise=found)
    assert psnr(clean, stack[0]) > psnr(clean, fl.denoise(x)) - 0.2


def test_other_channels_get_a_warning_or_an_error():
    grey, colour = shot("portrait speckled")[1], shot("cat jpeg")[1]
    with pytest.warns(UserWarning, match="1 channel, but the data has 3.*with brightness"):
        denoised(colour, fl.estimate_noise(grey), channel_axis=2)
    with pytest.raises(ValueError, match="3 channels, but the data has 1"):
        denoised(grey, fl.estimate_noise(colour, channel_axis=2))


def test_a_changed_parameter_is_obeyed():
    x = shot("portrait white")[1]
    changed = dataclasses.replace(fl.estimate_noise(x), sigma=4)
    np.testing.assert_array_equal(denoised(x, changed), denoised(x, "auto", sigma=4))


def test_a_changed_parameter_drops_the_rest_with_a_warning():
    found = fl.estimate_noise(shot("portrait uneven")[1])
    with pytest.warns(UserWarning, match="parameter changed.*variation with.*place"):
        changed = dataclasses.replace(found, spectrum=2 * found.spectrum, sigma=None)
    assert changed.model is None
    with pytest.raises(ValueError, match="only reports"):
        dataclasses.replace(found, sigma=3)
