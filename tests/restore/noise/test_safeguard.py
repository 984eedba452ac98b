"""With no options, what is real stays: the check of the residual, and the retreat from it."""

import warnings

import dask.array as da
import harm
import numpy as np
import pytest
from helpers import psnr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, ndimage, stats

import framelets as fl
from framelets.restore.noise.kinds.auto import Auto
from framelets.restore.noise.kinds.base import Fit
from framelets.restore.noise.kinds.correlated import Correlated
from framelets.restore.noise.model import NoiseModel
from framelets.restore.noise.safeguard.statistics import residual_statistics
from training.synthetic.dense_subjects import SUBJECTS


def rms(x):
    return np.sqrt(np.mean(x**2))


@pytest.fixture(scope="module")
def stars():
    """A crowded field, and its counts."""
    rng, flux = np.random.default_rng(0), np.zeros((256, 256))
    np.add.at(flux, tuple(rng.integers(256, size=(2, 6000))), 10 ** rng.uniform(2, 4, 6000))
    clean = 100 + ndimage.gaussian_filter(flux, 0.8)
    return clean, rng.poisson(clean).astype(float)


@pytest.fixture
def _credulous(monkeypatch):
    """Take all detail for noise. The estimator knows these subjects, but will not know all."""

    def fit(_, sample, workers):
        basis, axes = fft.dct(np.eye(len(sample.values)), norm="ortho", axis=0), (-2, -1)
        x = np.tensordot(basis, sample.floats, 1)
        blocks = np.lib.stride_tricks.sliding_window_view(x, (32, 32), axes)[..., ::32, ::32, :, :]
        blocks = blocks.reshape(len(x), -1, 32, 32)
        powers = abs(fft.fft2(blocks - blocks.mean(axes, keepdims=True), norm="ortho")) ** 2
        spectra = np.median(powers, 1).reshape(len(x), *[1] * (sample.ndim - 2), 32, 32)
        sigmas = np.sqrt(spectra.reshape(len(x), -1).mean(1))
        model = NoiseModel(basis=basis, sigmas=sigmas, spectra=spectra)
        return Fit(Correlated.of_spectra(spectra), model)

    monkeypatch.setattr(Auto, "uses_estimator", False)
    monkeypatch.setattr(Auto, "fit", fit)


def test_statistics_against_scipy(rng):
    noise = ndimage.gaussian_filter1d(rng.gamma(8, size=(1, 256, 256)) - 8, 1, axis=2)
    found = residual_statistics(noise + 5 * noise.std() * rng.normal(size=noise.shape), noise, None)
    blurred = ndimage.convolve(noise[0], np.outer([1, 2, 1], [1, 2, 1]))
    assert found.skewness == pytest.approx(stats.skew(blurred, axis=None), abs=0.02)
    assert found.kurtosis == pytest.approx(3 + stats.kurtosis(noise, axis=None), abs=0.03)
    assert found.share == pytest.approx(1 / 26, rel=0.03)
    assert (found.correlation, found.anisotropy) == pytest.approx((0, np.exp(-1 / 4)), abs=0.02)
    assert (found.floor, found.floor_tilt) == pytest.approx((5, 1), rel=0.1)
    assert found.peak_share == 0


def test_the_share_of_a_peak_is_its_power(rng):
    x = (
        rng.normal(size=(1, 256, 256))
        + np.cos(np.add.outer(0.7 * np.arange(256), np.arange(256))) / 2
    )
    assert residual_statistics(x, x, None).peak_share == pytest.approx(1 / 9, rel=0.1)


def test_the_estimator_leaves_crowded_stars(stars):
    clean, noisy = stars
    with warnings.catch_warnings(action="ignore"):
        assert rms(fl.denoise(noisy) - clean) <= rms(noisy - clean)


@pytest.mark.usefixtures("_credulous")
def test_crowded_stars_stay_and_the_reason_is_given(stars):
    clean, noisy = stars
    with pytest.warns(UserWarning, match='skewed.*noise="correlated"') as caught:
        result = fl.denoise(noisy)
    assert len(caught) == 1
    assert "\n" not in str(caught[0].message)
    assert rms(result - clean) <= rms(noisy - clean)
    assert result.sum() == pytest.approx(clean.sum(), rel=0.002)
    with pytest.warns(UserWarning, match="skewed"):
        found = fl.estimate_noise(noisy)
    assert "skewed" in str(found)
    assert np.array_equal(fl.denoise(noisy, noise=found), result)


@pytest.mark.usefixtures("_credulous")
def test_chunks_are_checked_too(stars):
    clean, noisy = stars
    with pytest.warns(UserWarning, match="skewed"):
        result = fl.denoise(da.from_array(noisy, 128)).compute()
    assert rms(result - clean) <= rms(noisy - clean)


@pytest.mark.usefixtures("_credulous")
def test_the_command_says_why(stars, invoke):
    np.save("stars.npy", stars[1])
    for arguments in ("denoise", "stars.npy"), ("noise", "stars.npy", "-o", "noise.json"):
        status, output, errors = invoke(*arguments)
        assert (status, errors.count("\n")) == (0, 1)
        assert "skewed" in output
        assert "--noise correlated" in errors
    assert "skewed" in str(fl.Noise.load("noise.json"))


@pytest.mark.usefixtures("_credulous")
def test_a_density_map_is_unchanged(rng):
    x = ndimage.gaussian_filter((rng.random((32, 64, 64)) < 0.01) * 1.0, 1.3)
    with pytest.warns(UserWarning, match="less is removed"):
        np.testing.assert_allclose(fl.denoise(x), x, atol=1e-3 * x.max())


@pytest.mark.filterwarnings("ignore:.*less is removed")
@pytest.mark.parametrize("is_masked", [False, True])
def test_texture_in_a_volume_loses_only_its_white_noise(is_masked, rng):
    shape = (32, 64, 64)
    field = ndimage.gaussian_filter(rng.normal(size=shape), (0.7, 1.2, 1.2))
    inside = sum((at / n - 0.5) ** 2 for at, n in zip(np.indices(shape), shape, strict=True)) < 0.3
    clean = inside * (480 + 90 * np.tanh(field / field.std()))
    noisy = np.float32(clean + rng.normal(0, 9, shape) * (inside | (not is_masked)))
    assert rms((fl.denoise(noisy) - clean)[inside]) < 7.5


def test_a_gaussian_field_gets_a_warning_and_can_be_a_flat_field(rng):
    x = ndimage.gaussian_filter(rng.normal(0, 30, (192, 192)), 1)
    with pytest.warns(UserWarning, match='may be a fine texture.*noise="white"'):
        assert fl.estimate_noise(x).sigma == pytest.approx(x.std(), rel=0.15)


@pytest.mark.usefixtures("_credulous")
def test_what_separate_channels_share_is_no_noise(rng):
    clean = ndimage.gaussian_filter(rng.normal(0, 100, (192, 192, 1)), (1, 1, 0)) * np.ones(5)
    noisy = clean + ndimage.gaussian_filter(rng.normal(0, 8, clean.shape), (0.5, 0.5, 0))
    with pytest.warns(UserWarning, match="same in all channels"):
        assert psnr(clean, fl.denoise(noisy, channel_axis=-1)) > psnr(clean, noisy)


def test_a_chirp_that_sweeps_all_frequencies_is_no_white_noise_unless_that_is_named(rng):
    clean = np.cos(np.pi * np.arange(2048) ** 2 / 700)
    noisy = clean + rng.normal(0, 0.03, clean.shape)
    with pytest.warns(UserWarning, match="less is removed"):
        assert rms(fl.denoise(noisy) - clean) <= rms(noisy - clean)
    assert rms(fl.denoise(noisy, noise="white") - clean) > 5 * rms(noisy - clean)


def test_rounding_is_not_taken_for_a_white_floor(portrait, rng):
    smooth = ndimage.gaussian_filter(portrait, 3)
    noisy = np.round(smooth + ndimage.gaussian_filter(rng.normal(0, 25, smooth.shape), 1.5))
    assert psnr(smooth, fl.denoise(noisy)) > psnr(smooth, noisy) + 2


@pytest.mark.parametrize("subject", SUBJECTS)
def test_dense_subjects_get_no_worse_without_a_warning(subject):
    """Run a few of the cases of benchmarks/harm.py."""
    for case in [
        (1, 7.1, "white", 0.1),
        (2, 4.3, "white", 0.3),
        (2, 7.1, "white", 0.03),
        (2, 7.1, "photons", 50),
        (3, 7.1, "white", 0.1),
    ]:
        gain, has_warned = harm.outcome(harm.Case(subject, *case))
        assert has_warned or gain > -harm.TOLERANCE, case


@pytest.mark.parametrize(
    ("background", "gain", "offset"), [(0.02, 1, 0), (0.02, 3.7, 100), (1, 1, 0), (20, 2, 0)]
)
@pytest.mark.parametrize("noise", ["auto", "poisson"])
def test_counts_with_huge_peaks(background, gain, offset, noise, rng):
    at = np.arange(4096)
    peaks = zip([3e5, 2e4, 500, 20, 8], [100, 700, 1500, 1600, 3000], strict=True)
    rates = background * (1 + at / 2000) + sum(a * np.exp(-((at - b) ** 2) / 18) for a, b in peaks)
    counts = rng.poisson(rates)
    found = fl.estimate_noise(offset + gain * counts * 1.0, noise=noise)
    assert found.gain == pytest.approx(gain, rel=0.2)
    result = (fl.denoise(offset + gain * counts * 1.0, noise=found) - offset) / gain
    before, after = (np.mean((each - rates) ** 2 / (rates + 1)) for each in (counts, result))
    assert after < before / 2.5


def test_clipped_integers_are_not_counts(rng):
    clean = 200 * np.sin(np.arange(8000) / 300).clip(0)
    noisy = (clean + rng.normal(0, 1.5, clean.shape)).round().clip(0)
    assert rms(fl.denoise(noisy) - noisy) < 1.6


@settings(max_examples=40)
@given(
    subject=st.sampled_from(list(SUBJECTS)),
    shape=st.sampled_from([(3000,), (37, 150), (97, 65), (2, 900), (9, 40, 33), (20, 21, 22)]),
    scale=st.sampled_from([1e-30, 1, 1e25]),
    dtype=st.sampled_from(["f4", "f8", ">f8", "i2"]),
    frames=st.integers(1, 2),
    seed=st.integers(0, 99),
)
def test_any_dense_subject_gets_a_sound_result(subject, shape, scale, dtype, frames, seed):
    rng = np.random.default_rng(seed)
    x = np.array([SUBJECTS[subject](rng, shape, 6) for _ in range(frames)])
    x = 100 * (x + rng.normal(0, 0.1 * x.std(), x.shape)) * (1 if dtype == "i2" else scale)
    x = x.astype(dtype)[..., ::-1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result = fl.denoise(x, method="soft", axes=range(1, x.ndim))
    assert (result.shape, result.dtype) == (x.shape, x.dtype)
    assert abs(result - x.astype(float)).max() <= np.ptp(x.astype(float))
