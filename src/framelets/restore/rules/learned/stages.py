"""What the networks of the learned rule read and write.

Features are bounded, and what is finally taken from a large coefficient fades as in a Wiener
filter. So data that rises further above its noise than any in training comes to no harm.
"""

from collections.abc import Sequence
from functools import partial

from framelets._arrays import Array, namespace, numpy_form_of, total
from framelets.engine import buffers
from framelets.engine.kernels import as_reals, native
from framelets.restore.rules.energies import energies_of
from framelets.restore.rules.learned.network import Network, network_definition, run_native


def band_noise_definition(
    network: Network, seen: Array, estimate: Array | None, noise: Sequence[float], workers: int
) -> tuple[Array, Array]:
    """Return the noise in a level's complex bands, and the network's state.

    `seen` holds the noisy bands, and `estimate` those of an earlier result, or None.
    """
    xp = namespace(seen)

    def features(*energies: Array) -> Array:
        return xp.log(xp.clip(xp.concat(energies), None, 1e5) + 0.25) / 2

    if estimate is None:
        own = energies_of(seen, noise)
        logits, state = network_definition(network, features(own))
        return seen * ((1 + xp.tanh(logits / 2)) / 2 / xp.sqrt(1 + own / 16)), state
    rest, bands = seen - estimate, seen.shape[0]
    own = energies_of(estimate, noise)
    gains, state = network_definition(network, features(own, energies_of(rest, noise)))
    a, b = gains[:bands, ...] / xp.sqrt(1 + own / 4), 1 + gains[bands:, ...]
    return (a * estimate + b * rest) / (1 + own / 256), state


def corrected_definition(
    network: Network, seen: Array, estimate: Array, workers: int
) -> tuple[Array, Array]:
    """Return a better estimate of an image in units of its noise, and the network's state.

    The network's grid has a point for each cell of 2 × 2 pixels.
    """
    xp, (rows, columns) = namespace(seen), (side // 2 for side in seen.shape)
    box = estimate
    for axis in (0, 1):
        box = total(xp.roll(box, shift, axis=axis) for shift in range(-2, 3)) / 5
    pixels = xp.stack([estimate - box, seen - estimate])
    pixels = xp.reshape(pixels / xp.sqrt(1 + pixels**2 / 16), (2, rows, 2, columns, 2))
    cells = xp.reshape(xp.permute_dims(pixels, (0, 2, 4, 1, 3)), (8, rows, columns))
    change, state = network_definition(network, cells)
    change = xp.permute_dims(xp.reshape(change, (2, 2, rows, columns)), (2, 0, 3, 1))
    return estimate + xp.reshape(change, tuple(seen.shape)), state


@numpy_form_of(band_noise_definition)
def band_noise(
    network: Network, seen: Array, estimate: Array | None, noise: Sequence[float], workers: int
) -> tuple[Array, Array]:
    """Compute `band_noise_definition`, natively."""
    result = buffers.empty(seen.shape, seen.dtype)
    kernel = partial(
        native.band_noise,
        as_reals(seen),
        None if estimate is None else as_reals(estimate),
        [each**-2 for each in noise],
        as_reals(result),
    )
    shape = (len(seen) * (1 if estimate is None else 2), *seen.shape[1:])
    return result, run_native(kernel, network, shape, seen.real.dtype, workers)


@numpy_form_of(corrected_definition)
def corrected(network: Network, seen: Array, estimate: Array, workers: int) -> tuple[Array, Array]:
    """Compute `corrected_definition`, natively."""
    result = buffers.empty(seen.shape, seen.dtype)
    kernel = partial(native.corrected, as_reals(seen), as_reals(estimate), result)
    shape = (8, seen.shape[0] // 2, seen.shape[1] // 2)
    return result, run_native(kernel, network, shape, seen.dtype, workers)
