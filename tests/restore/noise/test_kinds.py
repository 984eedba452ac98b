"""A new kind of noise is its classes and a row of the table, and nothing else."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import psnr

import framelets as fl
from framelets.restore.noise.kinds import KINDS
from framelets.restore.noise.kinds.base import Fit, NoiseKind, stabilised_white_model
from framelets.restore.noise.protocol import Channel, Positive, Stabiliser


@dataclass(frozen=True)
class Logarithm(Stabiliser):
    name = "logarithm"

    sigma: Positive

    @classmethod
    def fit(cls, channel, sigma=None):
        return cls(sigma or fl.estimate_sigma(np.log(channel.values), axes=(1, 2)))

    def describe(self):
        return "the logarithm"

    def stabilise(self, x):
        return np.log(x) / self.sigma

    def invert(self, denoised):
        return np.exp(denoised * self.sigma)


@dataclass(frozen=True)
class LogNormal(NoiseKind):
    name = "lognormal"
    stabiliser = Logarithm

    sigma: float | None = None

    def fit(self, sample, workers):
        transforms = [Logarithm.fit(Channel(each), self.sigma) for each in sample.floats]
        model = stabilised_white_model(sample.floats, transforms, np.ones(len(transforms)))
        return Fit(self.by_channel(sigma=[each.sigma for each in transforms]), model)


def test_a_new_kind_is_measured_saved_and_removed(portrait, rng, monkeypatch, run):
    monkeypatch.setitem(KINDS, "lognormal", LogNormal)
    clean = portrait + 10
    np.save("x.npy", x := clean * rng.lognormal(0, 0.3, clean.shape))
    assert "the logarithm" in run("noise", "x.npy", "--noise", "lognormal", "-o", "x.json")
    found = fl.Noise.load("x.json")
    assert (found.kind, found.sigma) == ("lognormal", pytest.approx(0.3, rel=0.05))
    result = fl.denoise(x, noise=found)
    np.testing.assert_array_equal(result, fl.denoise(x, noise="lognormal"))
    assert psnr(clean, result) > psnr(clean, fl.denoise(x, noise="white")) + 1
