"""PyTorch, JAX and array-api-strict, against the native kernels on NumPy's arrays."""

import dataclasses

import array_api_strict
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch
from cases import FEW, TRANSFORMS, every_transform, takes
from helpers import arrays, random_like

import framelets as fl

STRICT_DEVICE = array_api_strict.Device("device1")  # Its arrays refuse to become NumPy's.
METHODS = ["bivariate", "soft", "hard"]


@pytest.fixture(params=["native", "array-api"])
def torch_path(request, monkeypatch):
    if request.param == "array-api":
        monkeypatch.setenv("FRAMELETS_NO_NATIVE_TORCH", "1")
        monkeypatch.delattr(torch.Tensor, "__array__")
        monkeypatch.setattr(torch.Tensor, "numpy", lambda *_: pytest.fail("a trip through NumPy"))


def strict(x):
    return array_api_strict.asarray(x, device=STRICT_DEVICE)


def on_host(x):
    return np.from_dlpack(x.to_device(array_api_strict.Device("CPU_DEVICE")))


def everything(t, x, axes):
    c = t.forward(x, axes=axes)
    return [*arrays(c), t.inverse(c), t.adjoint(c)]


@every_transform
@pytest.mark.parametrize(
    ("shape", "axes", "dtype"),
    [((9, 2, 14), (2, 0), "f8"), ((601,), None, "c8"), ((5, 6, 4), None, "f4")],
)
def test_array_api_strict(t, shape, axes, dtype, rng):
    if not takes(t, len(axes or shape)):
        shape, axes = (*shape, 3), (0, -1)
    x = random_like(rng, np.empty(shape, dtype))
    for ours, expected in zip(everything(t, strict(x), axes), everything(t, x, axes), strict=True):
        assert ours.device == STRICT_DEVICE
        np.testing.assert_allclose(
            on_host(ours),
            expected,
            atol=(1e-12 if dtype == "f8" else 1e-5) * abs(expected).max(initial=1),
            strict=True,
        )


@every_transform
def test_torch(t, torch_path, rng):
    x = rng.standard_normal((2, 11, 12))
    for ours, expected in zip(
        everything(t, torch.from_numpy(x), (1, 2)), everything(t, x, (1, 2)), strict=True
    ):
        torch.testing.assert_close(ours, torch.from_numpy(expected))


@every_transform
def test_the_meta_device_and_half_precision(t):
    x = torch.empty((2, 10, 12), dtype=torch.bfloat16, device="meta")
    for each in everything(t, x, (1, 2)):
        assert (each.device.type, each.dtype.to_real()) == ("meta", torch.float32)
    result = fl.denoise(x, 1, transform=t, axes=(1, 2))
    assert (result.device.type, result.dtype, result.shape) == ("meta", x.dtype, x.shape)


@pytest.mark.parametrize("t", FEW)
@pytest.mark.parametrize("dtype", [torch.float64, torch.complex128])
def test_gradients(t, dtype, torch_path):
    x = torch.randn(5, 6, dtype=dtype, generator=torch.manual_seed(0), requires_grad=True)
    c = t.forward(x.detach())

    def forward(x):
        return tuple(each for each in arrays(t.forward(x)) if each.numel())

    def backward(lowpass, last):
        edited = dataclasses.replace(c, lowpass=lowpass, highpasses=[*c.highpasses[:-1], last])
        return t.inverse(edited), t.adjoint(edited)

    for function, inputs in [(forward, [x]), (backward, [c.lowpass, c.highpasses[-1]])]:
        inputs = [each.detach().clone().requires_grad_() for each in inputs]
        assert torch.autograd.gradcheck(function, inputs, fast_mode=True)
        assert_second_derivatives(function, inputs)


def assert_second_derivatives(affine, inputs):
    """The backward pass is linear in its weights, and its own backward pass is the map's slope."""
    outputs, steps = affine(*inputs), [torch.randn_like(each) for each in inputs]
    weights = [torch.randn_like(each, requires_grad=True) for each in outputs]
    gradients = torch.autograd.grad(outputs, inputs, weights, create_graph=True)
    found = torch.autograd.grad(gradients, weights + inputs, steps, materialize_grads=True)
    moved = affine(*(a.detach() + b for a, b in zip(inputs, steps, strict=True)))
    slopes = [a - b for a, b in zip(moved, outputs, strict=True)]
    torch.testing.assert_close(found, slopes + [0 * each for each in inputs], rtol=0, atol=1e-11)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("t", [None, *FEW[1:]])
def test_rules(method, t, noisy_camera):
    x = noisy_camera[100:130, 200:240].astype(float)
    expected = fl.denoise(x, 25, method=method, transform=t)
    np.testing.assert_allclose(
        on_host(fl.denoise(strict(x), 25, method=method, transform=t)), expected, atol=1e-9
    )
    for tensor in (torch.tensor(x), torch.tensor(x, requires_grad=True)):
        torch.testing.assert_close(
            fl.denoise(tensor, 25, method=method, transform=t), torch.tensor(expected)
        )


@pytest.mark.parametrize("method", METHODS)
def test_rules_have_gradients_even_at_zero(method):
    def denoised(x):
        return fl.denoise(x, 0.5, method=method, transform=fl.TPCTF(3, levels=2))

    x = torch.randn(6, 7, dtype=torch.float64, generator=torch.manual_seed(0), requires_grad=True)
    assert torch.autograd.gradcheck(denoised, x, fast_mode=True)
    assert torch.autograd.gradgradcheck(denoised, x, fast_mode=True)
    zero = torch.zeros(6, 7, requires_grad=True)
    assert torch.autograd.grad(denoised(zero).sum(), zero)[0].isfinite().all()
    assert jnp.isfinite(jax.jit(jax.grad(lambda x: denoised(x).sum()))(jnp.zeros((6, 7)))).all()


def test_colour_integers_and_measured_noise(noisy_camera):
    x = (
        np.dstack([noisy_camera[100:180, 200:280] * share for share in (1, 0.9, 0.8)])
        .clip(0, 255)
        .astype(np.uint8)
    )
    for sigma in (20, None):
        result = fl.denoise(jnp.asarray(x), sigma, channel_axis=-1, transform=fl.TPCTF(3, levels=1))
        assert (isinstance(result, jax.Array), result.dtype) == (True, np.uint8)
        np.testing.assert_allclose(
            result, fl.denoise(x, sigma, channel_axis=-1, transform=fl.TPCTF(3, levels=1)), atol=1
        )
    with pytest.raises(ValueError, match="pass sigma"):
        jax.jit(fl.denoise)(jnp.ones((8, 8)))
    with pytest.raises(ValueError, match="NaN"):
        fl.denoise(jnp.full(4, jnp.nan), 1)


@pytest.mark.parametrize("t", [*FEW, TRANSFORMS["mband3-symmetric"]])
def test_jax_jit_and_grad(t, rng):
    x = rng.standard_normal((9, 10), np.float32)

    def energy(x):
        return sum(jnp.vdot(each, each).real for each in arrays(t.forward(x))) / 2

    np.testing.assert_allclose(
        jax.jit(jax.grad(energy))(x), t.adjoint(t.forward(x)), rtol=1e-3, atol=1e-3
    )
    np.testing.assert_allclose(jax.jit(lambda x: t.inverse(t.forward(x)))(x), x, atol=1e-4)


@pytest.mark.parametrize("spread", [0, 2])
def test_photon_noise(spread, camera, rng):
    rates = camera[100:124, 200:230] / 3.0 * (np.arange(30) > 4)
    x = 10 + 3 * (rng.poisson(rates) + rng.normal(0, spread, rates.shape))
    x[0, 0] = 0  # Under the offset.
    options = {
        "method": "soft",
        "noise": fl.Noise("poisson", gain=3, read_noise=3 * spread, offset=10),
    }
    expected = fl.denoise(x, **options)
    np.testing.assert_allclose(on_host(fl.denoise(strict(x), **options)), expected, atol=1e-9)
    tensor = torch.tensor(x, requires_grad=True)
    assert torch.autograd.grad(fl.denoise(tensor, **options).sum(), tensor)[0].isfinite().all()


def test_channels_are_mixed_as_numpy_mixes_them(camera, rng):
    alike = camera[100:124, 200:232, None] * np.linspace(0.5, 1, 4) + rng.normal(0, 9, (24, 32, 4))
    for x in (alike, rng.normal(0, 9, (24, 32, 3))):
        expected = fl.denoise(x, 9, method="soft", channel_axis=2)
        result = fl.denoise(strict(x), 9, method="soft", channel_axis=2)
        np.testing.assert_allclose(on_host(result), expected, atol=1e-9)


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "i8", "u8"])
def test_integers_saturate(dtype):
    limits = np.iinfo(dtype)
    x = np.array([limits.min] * 8 + [limits.max] * 8, dtype)
    result, expected = (fl.denoise(each, limits.max / 4, method="soft") for each in (strict(x), x))
    assert on_host(result).dtype == dtype
    np.testing.assert_allclose(on_host(result).astype(float), expected, atol=1 + limits.max * 1e-12)
