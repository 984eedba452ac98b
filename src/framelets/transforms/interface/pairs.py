"""Complex data in a transform whose bands come in conjugate pairs."""

import math

from framelets._arrays import Array, as_complex, namespace

_HALF = math.sqrt(0.5)


def parts_of(x: Array) -> Array:
    """Stack the real and imaginary parts u and v, as a new first batch axis."""
    xp = namespace(x)
    return xp.stack([xp.real(x), xp.imag(x)])


def from_parts(parts: Array) -> Array:
    """Invert `parts_of`."""
    return parts[0, ...] + 1j * as_complex(parts[1, ...])


def joined(level: Array) -> Array:
    """Turn the stored bands of u and v into all the bands of u + iv. This is unitary."""
    xp, u, v = namespace(level), level[:, 0, ...], level[:, 1, ...]
    return _HALF * xp.concat([u + 1j * v, xp.conj(u - 1j * v)])


def parted(level: Array) -> Array:
    """Invert `joined`."""
    xp, count = namespace(level), level.shape[0] // 2
    own, partner = level[:count, ...], xp.conj(level[count:, ...] if count else level)
    return _HALF * xp.stack([own + partner, -1j * (own - partner)], axis=1)
