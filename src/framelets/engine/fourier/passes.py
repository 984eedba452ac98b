"""A real band-limited bank along one axis, as passes that stand in for the FIR engine's."""

from typing import NamedTuple

from framelets._arrays import Array, as_complex, namespace, take
from framelets.engine.fourier.spectra import fft_definition
from framelets.engine.fourier.windows import fold_definition, unfold_definition


class FourierAnalysis(NamedTuple):
    """From these samples of the data to the interleaved bands."""

    samples: Array
    windows: Array
    step: int

    def apply(self, x: Array, axis: int) -> Array:
        """Compute the pass along a negative axis."""
        xp = namespace(x)
        lines = take(xp.moveaxis(x, axis, -1), self.samples, -1)
        spectrum = fft_definition(as_complex(lines), -1)
        folded = fold_definition(spectrum, self.windows, self.step, -1)
        bands = xp.moveaxis(xp.real(fft_definition(folded, -1, inverse=True)), 0, -1)
        return xp.moveaxis(xp.reshape(bands, (*bands.shape[:-2], -1)), -1, axis)


class FourierSynthesis(NamedTuple):
    """From the interleaved bands to the data."""

    windows: Array
    step: int

    def apply(self, x: Array, axis: int) -> Array:
        """Compute the pass along a negative axis."""
        xp = namespace(x)
        lines = xp.moveaxis(x, axis, -1)
        bands = xp.moveaxis(xp.reshape(lines, (*lines.shape[:-1], -1, len(self.windows))), -1, 0)
        spectra = fft_definition(as_complex(bands), -1)
        spectrum = unfold_definition(spectra, self.windows, self.step, -1)
        return xp.moveaxis(xp.real(fft_definition(spectrum, -1, inverse=True)), -1, axis)
