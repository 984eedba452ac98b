"""The networks against the PyTorch models that are trained, and the training itself."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import framelets as fl
from framelets.restore.noise.bands import BandNoise, band_factors
from framelets.restore.rules.learned import rule
from framelets.restore.rules.learned.noise_summary import TRANSFORM, VOLUME_TRANSFORM, NoiseSummary
from framelets.restore.rules.learned.volumes.rule import LearnedVolumes
from framelets.restore.rules.learned.weights import FOLDER, layers_of
from framelets.transforms.interface.construction import deepened

TRAINING = Path(__file__).parents[4] / "training"
NETWORKS = ["grey", "colour", "camera", "quick"]


def trained(name, monkeypatch):
    monkeypatch.syspath_prepend(TRAINING)
    network = importlib.import_module("model").Network(name)
    network.layers.load_state_dict({k: torch.tensor(v) for k, v in layers_of(name).items()})
    return network


@pytest.mark.parametrize("name", NETWORKS)
def test_equals_the_model_that_was_trained(name, monkeypatch, rng):
    network, kind = trained(name, monkeypatch), rule.Quick if name == "quick" else rule.Learned
    falls = np.outer([0, 1, 1], range(5))[..., None] * (name == "camera")
    noises = [BandNoise(1, np.exp(rng.normal(each, 0.3, (5, 16))).tolist()) for each in falls]
    noises = noises[: network.components]
    units = np.float32(NoiseSummary.of(noises).units)[:, None, None, None]
    x = rng.standard_normal((len(noises), 2, 37, 50), np.float32).cumsum(2)
    ours = kind(TRANSFORM).shrink(list(x * units), noises, 2) / units
    np.testing.assert_allclose(ours, network(x, [noises] * 2).detach(), atol=1e-4)


def test_so_does_the_network_for_volumes(monkeypatch, rng):
    monkeypatch.syspath_prepend(TRAINING)
    module = importlib.import_module("volume_model")
    network = module.VolumeNetwork()
    network.layers.load_state_dict({k: torch.tensor(v) for k, v in layers_of("volume").items()})
    spectrum = np.outer([3, 2, 1, 2], rng.uniform(1, 2, 16)).reshape(4, 4, 4)
    noise = BandNoise(1.0, band_factors(spectrum, deepened(VOLUME_TRANSFORM), 1), spectrum)
    x = rng.standard_normal((7, 37, 50), np.float32) + rng.standard_normal(
        (37, 50), np.float32
    ).cumsum(1)
    ours = LearnedVolumes(VOLUME_TRANSFORM).shrink([x[None]], [noise], 2)[0][0]
    given = module.Given.of(x, noise)
    change = network(given).detach().numpy() - (estimate := given.images[0].numpy())
    change -= change.mean(axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(ours / given.unit, estimate + change, atol=1e-3)


def assert_gradients(network, total, names):
    total().backward()
    for name in names:
        layer = network.layers[name]
        step = layer.grad * (3e-3 / layer.grad.norm())
        with torch.no_grad():
            layer += step
            above = total()
            layer -= 2 * step
            rise = (above - total()) / 2
            layer += step
        assert float(rise / (step * layer.grad).sum()) == pytest.approx(1, abs=0.03)


def test_the_gradients_are_those_of_differences(monkeypatch, rng):
    network, noises = trained("colour", monkeypatch), [[BandNoise(1.0)] * 3]
    x, weights = rng.standard_normal((2, 3, 1, 90, 83), np.float32)
    # At the last row and column of the bands, they are only near.
    weights = torch.tensor(weights) * torch.outer(*map(torch.hann_window, (90, 83)))

    def total():
        return (network(x.cumsum(2) / 2, noises).double() * weights).sum()

    names = (
        "stem",
        "encoder0_block0_conv1",
        "bands0_component1",
        "down1",
        "up0",
        "decoder1_block1_conv2",
        "gains1_component2",
        "head",
    )
    assert_gradients(network, total, names)


@pytest.mark.parametrize("network", ["grey", "volume"])
def test_training_learns_and_resumes_exactly(tmp_path, network):
    script = f"""
import os, sys, courses, pictures, samples, stacks, train
os.chdir({str(tmp_path)!r})
samples.PIXELS, train.REPORT_EVERY, courses.HELD_OUT = 128**2, 3, 3
stacks.VOXELS = 10_000
pictures.texture = sys.modules["tableaux"].texture = lambda rng, *sides: rng.random(sides[:2], "f4")
for name, calls in ("whole", [6]), ("cut", [3, 3]):
    for allowed in calls:
        steps, step = iter(range(allowed)), train.Soap.step
        train.Soap.step = lambda self: (next(steps), step(self))
        sys.argv = ["", ".", "{network}", "--steps=6", "--share=0"]
        try:
            train.main()
        except StopIteration:
            pass
        train.Soap.step = step
    os.remove("{network}.pt")
    os.rename("{network}.npz", name + ".npz")
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=TRAINING, text=True)
    early, late = (float(line.split()[-2]) for line in output.splitlines()[:2])
    assert late > early
    with np.load(tmp_path / "whole.npz") as whole, np.load(tmp_path / "cut.npz") as cut:
        assert set(whole) == set(layers_of(network))
        assert all(np.array_equal(whole[name], cut[name]) for name in whole)


def test_the_weights_are_small_and_are_read_as_numpy_reads_them():
    assert sum(each.stat().st_size for each in Path(fl.__file__).parent.rglob("*.npz")) < 2e6
    for name in [*NETWORKS, "volume"]:
        with np.load(FOLDER / f"{name}.npz") as arrays:
            np.testing.assert_equal(layers_of(name), dict(arrays))
