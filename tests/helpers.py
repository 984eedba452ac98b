import os
import signal
import threading

import numpy as np
import pytest

needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes, SIGHUP or fork")


def press_ctrl_c():
    if os.name == "posix":
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    else:  # Windows calls the handler on another thread, and does not wake the main one.
        signal.raise_signal(signal.SIGINT)


def arrays(c):
    return [c.lowpass, *c.highpasses]


def inner(c, d):
    return sum(np.vdot(a, b) for a, b in zip(arrays(c), arrays(d), strict=True))


def random_like(rng, array):
    values = rng.standard_normal(array.shape)
    if array.dtype.kind == "c":
        values = values + 1j * rng.standard_normal(array.shape)
    return values.astype(array.dtype)


def relative_error(actual, expected):
    assert actual.shape == expected.shape
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)


def tolerance(dtype):
    return 1e-5 if np.finfo(dtype).bits == 32 else 1e-12


def psnr(clean, other):
    return 10 * np.log10(255**2 / (np.mean((np.asarray(other, float) - clean) ** 2) + 1e-300))


def gaussian_psf(*widths, reach):
    axes = np.ix_(*[np.arange(-reach, reach + 1) / width for width in widths])
    psf = np.exp(-sum(each**2 for each in axes) / 2)
    return psf / psf.sum()


def stripe_angle(picture):
    """Return the direction of a real picture's stripes, from the moments of its gradient."""
    power = np.abs(np.fft.fft2(picture)) ** 2
    down, right = np.meshgrid(*map(np.fft.fftfreq, picture.shape), indexing="ij")
    return np.degrees(np.angle(np.sum(power * (down + 1j * right) ** 2)) / 2) % 180


def angle_between(a, b):
    return abs((a - b + 90) % 180 - 90)


def leak(atom):
    """Return the share of an atom's energy at negative frequencies; 0 and π count half."""
    power = np.abs(np.fft.fft(atom)) ** 2
    half = len(atom) // 2
    return (power[half + 1 :].sum() + (power[0] + power[half]) / 2) / power.sum()


def leaks(t, level, length=4608):
    return np.array([leak(t.atom(length, level, band.index)) for band in t.bands(1)[level]])
