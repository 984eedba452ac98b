"""The point spread functions of wide-field and confocal microscopes, by scalar diffraction."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from framelets import _checks
from framelets._arrays import Array, Shape
from framelets._warnings import warn

KINDS = ("widefield", "confocal")
IMMERSION_INDICES = {"air": 1.0, "water": 1.333, "glycerol": 1.456, "oil": 1.515}

_MAX_APERTURES = {"air": 0.99, "water": 1.27}  # Of the objectives that are made for each medium.
_AIRY_RADIUS = 0.61  # In units of wavelength / NA, as are the next two.
_RADIAL_STEP, _MAX_RADIUS = 1 / 16, 600
_MAX_DEFOCUS = 2000  # In waves, across the pupil.
_MAX_SAMPLES = 1 << 28
_MAX_PINHOLE = 50
_MAX_REACH = 80  # Pixels from the centre of a PSF whose shape is chosen here.

Profile = Callable[[Array], Array]  # From radii (*shape) to intensities (plane, *shape).


def microscope_psf(
    shape: Sequence[int],
    spacing: float | Sequence[float],
    *,
    na: float,
    wavelength: float,
    kind: str = "widefield",
    immersion_index: float | None = None,
    sample_index: float | None = None,
    depth: float = 0.0,
    excitation: float | None = None,
    pinhole: float = 1.0,
) -> Array:
    """Compute the point spread function of a fluorescence microscope.

    All lengths are in one unit, such as micrometres.

    Parameters
    ----------
    shape : sequence of int
        (z, y, x), or (y, x) for the plane of focus alone. A wide-field PSF is a double cone, so
        make it as deep as the stack, and wide enough to hold the cone.
    spacing : float or sequence of float
        The voxel's size in the sample, along each of those axes.
    na : float
        The objective's numerical aperture.
    wavelength : float
        Of the emitted light, in vacuum.
    kind : {"widefield", "confocal"}, default "widefield"
    immersion_index : float, optional
        The refractive index of the objective's medium. By default it is 1 (air) for an `na`
        under 1, 1.333 (water) up to 1.27, and 1.515 (oil) above.
    sample_index : float, optional
        The refractive index of the sample, by default the same.
    depth : float, default 0
        How far the structure lies from the coverslip. If the two indices differ, this gives
        spherical aberration. It is lopsided, and z rises as the focus moves into the sample.
    excitation : float, optional
        For "confocal": the laser's wavelength, by default `wavelength`.
    pinhole : float, default 1
        For "confocal": its diameter in Airy units, which are 1.22 `wavelength` / `na`.

    Returns
    -------
    numpy.ndarray
        Of this shape, with a sum of 1. The brightest point is at ``side // 2``, as `deconvolve`
        expects. Each value is the mean over its pixel.

    Notes
    -----
    The model is that of Gibson and Lanni (J. Opt. Soc. Am. A 9(1), 1992), with the coverslip and
    the immersion that the objective was designed for. The amplitude at a radius r is the integral
    over the pupil of J₀(k·NA·r·ρ) exp(i·k·OPD) ρ dρ, with the optical path difference
    OPD = depth·√(nₛ² − NA²ρ²) − z·√(nᵢ² − NA²ρ²). A confocal PSF is that of the excitation, times
    that of the emission convolved with the pinhole. Polarisation is ignored, so above an NA of
    about 1 the true PSF is a little wider.

    Examples
    --------
    >>> psf = fl.microscope_psf((31, 63, 63), (0.2, 0.08, 0.08), na=1.4, wavelength=0.52)
    >>> bool(psf[15, 31, 31] == psf.max()), round(float(psf.sum()), 6)
    (True, 1.0)
    """
    sides = _checks.shape(shape)
    if len(sides) not in (2, 3) or math.prod(sides) > _MAX_SAMPLES:
        raise ValueError(f"shape must be (y, x) or (z, y, x), of at most 2²⁸ samples, not {sides}")
    steps = _checked_spacing(spacing, len(sides))
    na, wavelength = _checks.positive("na", na), _checks.positive("wavelength", wavelength)
    if immersion_index is None:
        immersion_index = IMMERSION_INDICES[usual_immersion(na)]
    if _checks.positive("immersion_index", immersion_index) <= na:
        raise ValueError(f"na must be under the immersion_index of {immersion_index}, not {na}")
    if sample_index is None:
        sample_index = immersion_index
    sample_index = _checks.positive("sample_index", sample_index)
    emission = _Pupil(na, wavelength, immersion_index, sample_index, _checks.factor("depth", depth))
    pupils, pinhole_radius = [emission], 0.0
    if _checks.choice("kind", kind, KINDS) == "confocal":
        if _checks.positive("pinhole", pinhole) > _MAX_PINHOLE:
            raise ValueError(f"pinhole must be at most {_MAX_PINHOLE} Airy units, not {pinhole}")
        laser = wavelength if excitation is None else _checks.positive("excitation", excitation)
        pupils.append(replace(emission, wavelength=laser))
        pinhole_radius = pinhole * _AIRY_RADIUS * wavelength / na

    planes, plane_step = (sides[0], steps[0]) if len(sides) == 3 else (1, 0.0)
    offsets = (np.arange(planes) - planes // 2) * plane_step
    corner = math.hypot(*((n // 2 + 1) * d for n, d in zip(sides[-2:], steps[-2:], strict=True)))
    unit = min(each.wavelength for each in pupils) / na
    defocus = max(each.waves(-offsets[0] + 2 * each.depth) for each in pupils)
    if corner + pinhole_radius > _MAX_RADIUS * unit or defocus > _MAX_DEFOCUS:
        raise ValueError(
            f"shape {sides}, spacing {steps} and depth {depth} span too many times the wavelength "
            f"of {wavelength}; give all lengths in one unit, or take a smaller shape"
        )
    if corner < _AIRY_RADIUS * wavelength / na / 2:
        warn(
            f"the whole array lies inside the PSF's central peak; are spacing {steps} and "
            f"wavelength {wavelength} in one unit?"
        )
    heights = _best_focus(pupils) + offsets
    radii = np.arange(math.ceil((corner + pinhole_radius) / unit / _RADIAL_STEP) + 3.0)
    radii *= unit * _RADIAL_STEP
    intensity = emission.intensity(heights, radii)
    if pinhole_radius:
        detected = _through_pinhole(_spline(radii, intensity), radii, pinhole_radius, unit)
        intensity = detected * pupils[1].intensity(heights, radii)
    psf = _over_pixels(_spline(radii, intensity), sides[-2:], steps[-2:], unit).clip(0)
    return np.asarray(psf / psf.sum()).reshape(sides)


def fitting_shape(
    sides: Shape,
    spacing: Sequence[float],
    *,
    na: float,
    wavelength: float,
    kind: str,
    immersion_index: float,
    pinhole: float = 1.0,
    **others: float,
) -> Shape:
    """Return a shape for `microscope_psf` that holds what matters to data of these sides."""
    sine = min(na / _checks.positive("immersion_index", immersion_index), 0.95)
    cosine, is_confocal = math.sqrt(1 - sine**2), kind == "confocal"
    radius = (
        _AIRY_RADIUS
        * wavelength
        / na
        * (3 + _checks.positive("pinhole", pinhole) if is_confocal else 10)
    )
    planes = []
    if len(sides) == 3:
        length = wavelength / (immersion_index * (1 - cosine))  # To the first zero on the axis.
        height = length * (3 + pinhole if is_confocal else 8)
        planes = [min(math.ceil(height / spacing[0]), sides[0] - 1, _MAX_REACH // 2)]
        radius = max(radius, 0 if is_confocal else planes[0] * spacing[0] * sine / cosine)
    across = [min(math.ceil(radius / step), _MAX_REACH) for step in spacing[-2:]]
    return tuple(2 * reach + 1 for reach in [*planes, *across])


def usual_immersion(na: float) -> str:
    """Name the medium that an objective of this numerical aperture most often has."""
    return next((name for name, most in _MAX_APERTURES.items() if na <= most), "oil")


def _checked_spacing(spacing: float | Sequence[float], ndim: int) -> tuple[float, ...]:
    steps = np.ravel(spacing).tolist()
    if len(steps) not in (1, ndim):
        raise ValueError(f"spacing must be one number, or {ndim} as shape has, not {spacing!r}")
    return tuple(_checks.positive("spacing", each) for each in steps * (ndim // len(steps)))


@dataclass(frozen=True)
class _Pupil:
    """The objective's pupil, for light of one wavelength from a point at `depth`."""

    na: float
    wavelength: float
    immersion_index: float
    sample_index: float
    depth: float

    def waves(self, defocus: float) -> float:
        """Return the path difference between the pupil's rim and its centre, in waves."""
        rim = math.sqrt(self.immersion_index**2 - self.na**2)
        return defocus * (self.immersion_index - rim) / self.wavelength

    def intensity(self, heights: Array, radii: Array) -> Array:
        """Return the intensity (height, radius), with the focus at these heights."""
        cycles = radii.max() * self.na / self.wavelength
        cycles += self.waves(abs(heights).max() + self.depth)
        nodes, weights = scipy.special.roots_legendre(32 + math.ceil(3 * cycles))
        # Past the critical angle the light is evanescent. The integrand has a kink there.
        edges = np.unique([0, min(self.sample_index / self.na, 1), 1])
        halves = np.diff(edges)[:, None] / 2
        rho, weights = (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()
        sines, k = self.na * rho, 2 * math.pi / self.wavelength
        path = self.depth * np.sqrt(self.sample_index**2 - sines**2 + 0j)
        path = path - heights[:, None] * np.sqrt(self.immersion_index**2 - sines**2)
        field = np.exp(1j * k * path) * rho * weights
        bessel = scipy.special.j0(k * np.outer(sines, radii))
        return np.asarray((field.real @ bessel) ** 2 + (field.imag @ bessel) ** 2)


def _best_focus(pupils: list[_Pupil]) -> float:
    """Return the height at which the PSF is brightest on the axis."""
    own = pupils[0]
    paraxial = own.depth * own.immersion_index / own.sample_index
    if not (reach := 2 * abs(paraxial - own.depth)):
        return paraxial
    reach += 1 / own.waves(1)
    for count in 65 + math.ceil(16 * own.waves(reach)), 65:  # A coarse search, then a fine one.
        heights = paraxial + np.linspace(-reach, reach, count)
        on_axis = math.prod(each.intensity(heights, np.zeros(1)) for each in pupils)
        paraxial, reach = float(heights[np.argmax(on_axis)]), 2 * reach / count
    return paraxial


def _spline(radii: Array, intensity: Array) -> Profile:
    """Interpolate. The slope is 0 on the axis, and the other end lies past all that is used."""
    profile: Profile = scipy.interpolate.CubicSpline(radii, intensity, 1, "clamped")
    return profile


def _through_pinhole(profile: Profile, radii: Array, pinhole: float, unit: float) -> Array:
    """Return the light (plane, radius) that falls in a disc whose centre lies at each radius."""
    count = 48 + math.ceil(32 * pinhole / unit)
    nearest = np.maximum(radii - pinhole, 0)
    step, total = (radii + pinhole - nearest) / count, np.zeros(())
    for k in range(count):  # Each ring round the axis has an arc inside the disc.
        ring = nearest + (k + 0.5) * step
        cosine = (radii**2 + ring**2 - pinhole**2) / np.maximum(2 * radii * ring, 1e-30 * unit**2)
        arc = np.arccos(cosine.clip(-1, 1)) * ring * step
        total = total + arc * profile(np.minimum(ring, radii[-1]))
    return total


def _over_pixels(
    profile: Profile, sides: Sequence[int], steps: Sequence[float], unit: float
) -> Array:
    """Return the mean (plane, y, x) over each pixel. One quadrant is computed, and mirrored."""
    rules = []
    for side, step in zip(sides, steps, strict=True):
        nodes, weights = scipy.special.roots_legendre(2 + math.ceil(4 * step / unit))
        places = (np.arange(side // 2 + 1) + nodes[:, None] / 2) * step
        rules.append(list(zip(places, weights, strict=True)))
    quadrant = sum(
        a * b * profile(np.hypot(y[:, None], x)) for (y, a), (x, b) in itertools.product(*rules)
    )
    rows, columns = (abs(np.arange(side) - side // 2) for side in sides)
    return np.asarray(quadrant)[:, rows[:, None], columns]
