import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import arrays
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import framelets as fl


def there_and_back(t):
    return lambda x: t.inverse(t.forward(x, axes=1))


def denoised(x):
    return fl.denoise(x, 0.5, method="soft", transform=fl.DWT("haar", levels=1), axes=1)


@pytest.mark.parametrize(
    ("kind", "f"),
    [
        (AxisType.Auto, there_and_back(fl.TPCTF(3, levels=1))),
        (AxisType.Explicit, denoised),
        (AxisType.Explicit, there_and_back(fl.DualTreePacket(2))),  # One of its levels is empty.
    ],
)
def test_a_batch_sharded_over_two_devices(kind, f, rng):
    x, mesh = rng.standard_normal((2, 8), np.float32), jax.make_mesh((2,), "b", axis_types=(kind,))
    sharded = jax.device_put(x, NamedSharding(mesh, PartitionSpec("b")))
    for result in (f(sharded), jax.jit(f)(sharded)):
        np.testing.assert_allclose(result, f(x), atol=1e-5)
        assert kind == AxisType.Auto or result.sharding.spec[0] == "b"


def test_coefficients_are_a_pytree(rng):
    t, (x, y) = fl.DualTree(levels=2), rng.standard_normal((2, 16), np.float32)
    c = jax.jit(t.forward)(x)
    assert (type(c), c.transform, c.shape) == (fl.Coefficients, t, (16,))
    assert all(a is b for a, b in zip(jax.tree.leaves(c), arrays(c), strict=True))
    doubled = jax.tree.map(lambda each: 2 * each, c)
    np.testing.assert_allclose(jax.jit(t.inverse)(doubled), 2 * x, atol=1e-5)
    gradient = jax.jit(jax.grad(lambda c: jnp.vdot(t.adjoint(c), y)))(c)
    np.testing.assert_allclose(gradient.lowpass, t.forward(y).lowpass, atol=1e-5)
    both = jax.jit(jax.vmap(t.forward))(np.stack([x, y]))
    np.testing.assert_allclose(jax.jit(jax.vmap(t.inverse))(both), [x, y], atol=1e-5)
