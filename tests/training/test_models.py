"""The networks against the PyTorch models that are trained."""

from pathlib import Path

import numpy as np
import pytest
import torch

import framelets as fl
from framelets.restore.deconvolution import network as deconvolution
from framelets.restore.noise.bands import BandNoise, band_factors
from framelets.restore.rules.learned import rule
from framelets.restore.rules.learned.mosaics.features import PATTERNS
from framelets.restore.rules.learned.mosaics.rule import predicted_noise
from framelets.restore.rules.learned.noise_summary import TRANSFORM, VOLUME_TRANSFORM, NoiseSummary
from framelets.restore.rules.learned.signals.rule import predict_noise
from framelets.restore.rules.learned.volumes.rule import LearnedVolumes
from framelets.restore.rules.learned.weights import FOLDER, architecture_of, weights_of
from framelets.restore.rules.non_local import rule as non_local
from framelets.transforms.interface.construction import deepened
from training.loop.configurations import CONFIGURATIONS
from training.loop.deconvolution import Network
from training.models.image_network import ImageNetwork
from training.models.layers import ResidualBlock
from training.models.mosaic_network import MosaicNetwork
from training.models.non_local_network import NonLocalNetwork
from training.models.signal_network import SignalNetwork
from training.models.volume_network import VolumeInputs, VolumeNetwork

NETWORKS = ["grey", "estimated", "colour", "camera", "quick"]


def trained(name):
    network = {"volume": VolumeNetwork, "signal": SignalNetwork}.get(name, ImageNetwork)(
        architecture_of(name)
    )
    network.layers.load_state_dict({k: torch.tensor(v) for k, v in weights_of(name).items()})
    return network


@pytest.mark.parametrize(
    "name",
    [
        *NETWORKS,
        *non_local.NETWORKS.values(),
        "mosaic",
        "volume",
        "signal",
        "bias",
        "photons",
        "photon_volume",
    ],
)
def test_the_weights_state_the_architecture_that_is_configured(name):
    assert architecture_of(name) == CONFIGURATIONS[name].architecture


@pytest.mark.parametrize("name", NETWORKS)
def test_equals_the_model_that_was_trained(name, rng):
    network, kind = trained(name), rule.Quick if name == "quick" else rule.Learned
    falls = np.outer([0, 1, 1], range(5))[..., None] * (name == "camera")
    noises = [BandNoise(1, np.exp(rng.normal(each, 0.3, (5, 16))).tolist()) for each in falls]
    noises = [each._replace(is_estimated=name == "estimated") for each in noises]
    noises = noises[: network.architecture.components]
    units = np.float32(NoiseSummary.of(noises).units)[:, None, None, None]
    x = rng.standard_normal((len(noises), 2, 37, 50), np.float32).cumsum(2)
    ours = kind(TRANSFORM).shrink(list(x * units), noises, 2) / units
    np.testing.assert_allclose(ours, network(x, [noises] * 2).detach(), atol=1e-4)


@pytest.mark.parametrize(("count", "name"), non_local.NETWORKS.items())
def test_so_do_the_networks_of_the_nonlocal_rule(count, name, rng):
    network = NonLocalNetwork(architecture_of(name))
    network.start_from(name)
    noises = [BandNoise(1.0 + k) for k in range(count)]
    pilots = rng.standard_normal((count, 1, 37, 50), np.float32).cumsum(2)
    x = pilots + rng.standard_normal(pilots.shape, np.float32)
    inputs = non_local.NetworkInputs.of(list(x), list(pilots), noises, 1)
    theirs = network(pilots, np.array(inputs.others), np.float32([inputs.noise])).detach().numpy()
    ours = non_local.corrections(inputs, 2)
    ours[0] -= non_local.lowpass_part(ours[0], 2)
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.parametrize("number", range(len(PATTERNS)))
def test_so_does_the_network_for_mosaics(number, rng):
    network = MosaicNetwork(architecture_of("mosaic"))
    network.start_from("mosaic")
    colours = np.tile(np.int8(PATTERNS[number]), (2, 25, 25))[:, :38, :50]
    x = rng.standard_normal(colours.shape, np.float32).cumsum(1) + np.float32(9 * colours)
    theirs = network(x, colours, np.array([number] * 2)).detach()
    np.testing.assert_allclose(predicted_noise(x, colours, number, 2), theirs, atol=1e-4)


def test_so_does_the_network_for_volumes(rng):
    network = trained("volume")
    spectrum = np.outer([3, 2, 1, 2], rng.uniform(1, 2, 16)).reshape(4, 4, 4)
    noise = BandNoise(1.0, band_factors(spectrum, deepened(VOLUME_TRANSFORM), 1), spectrum)
    x = rng.standard_normal((7, 37, 50), np.float32) + rng.standard_normal(
        (37, 50), np.float32
    ).cumsum(1)
    ours = LearnedVolumes(VOLUME_TRANSFORM).shrink([x[None]], [noise], 2)[0][0]
    given = VolumeInputs.of(x, noise)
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


def test_the_gradients_are_those_of_differences(rng):
    network, noises = trained("colour"), [[BandNoise(1.0)] * 3]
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


def test_the_weights_are_small_and_are_read_as_numpy_reads_them():
    assert sum(each.stat().st_size for each in Path(fl.__file__).parent.rglob("*.npz")) < 6e6
    for name in [*NETWORKS, "volume"]:
        with np.load(FOLDER / f"{name}.npz") as arrays:
            np.testing.assert_equal(
                weights_of(name), {k: arrays[k] for k in arrays if arrays[k].ndim}
            )


@pytest.mark.parametrize("shape", [(1, 300, 250), (5, 40, 22)])
def test_deconvolution_equals_the_model_that_was_trained(shape, rng):
    psf = np.full((3,) * (2 + (is_volume := shape[0] > 1)), 0.1)
    name, vector = deconvolution.NETWORKS[psf.ndim], deconvolution.conditions(psf, 8, False)
    model = Network(architecture_of(name), is_volume)
    model.layers.load_state_dict({k: torch.tensor(v) for k, v in weights_of(name).items()})
    iterates = deconvolution.Iterates(*np.float32(rng.uniform(1, 2, (7, *shape))))
    inputs = deconvolution.network_inputs(iterates, float(np.linalg.norm(psf)), is_volume)
    change = model(*map(torch.from_numpy, (*inputs, vector[None]))).detach().numpy()
    expected = np.maximum(iterates.start + change, 0)
    np.testing.assert_allclose(deconvolution.refine(iterates, psf, vector, 2), expected, atol=1e-3)


@pytest.mark.parametrize("length", [2, 7, 300, 1025])
def test_the_network_for_signals_equals_its_model(length, rng):
    x, vector = (rng.normal(size=each).astype("f4") for each in ((3, length), (1, 14)))
    x = x.cumsum(axis=1)
    expected = trained("signal")(x, vector).detach().numpy()
    np.testing.assert_allclose(predict_noise(x, vector[0], 1), expected, atol=2e-4)


@pytest.mark.parametrize("columns", [1, 2, 3, 200])
def test_a_block_of_one_row_has_the_gradients_of_pytorchs_convolution(columns):
    torch.manual_seed(0)
    x, *layers = (
        torch.randn(each, requires_grad=True) for each in [(2, 1, columns, 8), (25, 8), (25, 8)]
    )

    def convolved(features, layer):
        taps = layer[1:].view(3, 8, 8).permute(2, 1, 0)
        return torch.conv1d(features[:, 0].mT, taps, layer[0], padding=1).mT[:, None]

    results = (
        ResidualBlock.apply(x, *layers, False),
        x + convolved(convolved(x, layers[0]).relu(), layers[1]),
    )
    ours, theirs = (torch.autograd.grad(each.square().mean(), [x, *layers]) for each in results)
    torch.testing.assert_close([results[0], *ours], [results[1], *theirs], rtol=1e-3, atol=1e-3)
