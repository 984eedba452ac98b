"""Banks of filters."""

import functools
import numbers
import os
import reprlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from framelets import _checks, _json
from framelets._arrays import Array
from framelets._atomic import atomic_writer
from framelets.filters import bank_file, catalogue
from framelets.filters.alignment import aligned
from framelets.filters.base import AnyFilter
from framelets.filters.fir import Filter
from framelets.filters.properties import smoothness, spectral

MAX_CHANNELS = 256
MAX_TAPS = 8192

_MAX_CASCADE_STRIDE = 1 << 16


class Sides(NamedTuple):
    """A property of the analysis filters, and the same of the synthesis filters."""

    analysis: Any
    synthesis: Any


@dataclass(frozen=True, init=False, repr=False)
class FilterBank:
    """Analysis and synthesis filters with a dilation M. The first of each is the low-pass.

    Channel i gives y[n] = Σ analysis[i][k] · x[Mn − k], and the data comes back as the sum
    of Σ synthesis[i][k − Mn] · y[n] over the channels, with no delay.

    Parameters
    ----------
    analysis : sequence of Filter or of sequences of numbers
        Bare taps are given the starts at which the bank reconstructs.
    synthesis : sequence of Filter or of sequences of numbers, optional
        By default the adjoints of the analysis filters, as in an orthogonal or tight bank.
    dilation : int, optional
        M, by default the number of channels. A redundant bank has a smaller one.
    name : str, optional

    Examples
    --------
    >>> root = np.sqrt(2)
    >>> legall = fl.FilterBank(
    ...     [np.array([-1, 2, 6, 2, -1]) * root / 8, np.array([-1, 2, -1]) * root / 4],
    ...     [np.array([1, 2, 1]) * root / 4, np.array([-1, -2, 6, -2, -1]) * root / 8],
    ... )
    >>> legall.analysis
    (<Filter of 5 taps on [-2, 2]>, <Filter of 3 taps on [-2, 0]>)
    >>> legall.reconstruction_error() < 1e-15
    True
    """

    # Of Filter, except in band-limited banks.
    analysis: tuple[Any, ...]
    synthesis: tuple[Any, ...]
    dilation: int
    name: str = field(compare=False)

    def __init__(
        self,
        analysis: Iterable[Any],
        synthesis: Iterable[Any] | None = None,
        *,
        dilation: int | None = None,
        name: str = "",
    ) -> None:
        given = _listed("analysis", analysis)
        duals = None if synthesis is None else _listed("synthesis", synthesis)
        if duals is not None and len(duals) != len(given):
            raise ValueError(f"synthesis must have {len(given)} filters too, not {len(duals)}")
        step = _checks.integer(
            "dilation", len(given) if dilation is None else dilation, 2, len(given)
        )
        bare = [not isinstance(each, AnyFilter) for each in given + (duals or [])]
        if any(bare) and not all(bare):
            raise TypeError("give every filter as a Filter, or every filter as bare taps")
        if all(bare):
            given, duals = ([_bare(each) for each in side or []] for side in (given, duals))
        duals = duals or [each.adjoint() for each in given]
        if all(bare):
            given, duals = aligned(given, duals, step)
        if any(len(each.taps) > MAX_TAPS for each in given + duals if isinstance(each, Filter)):
            raise ValueError(f"a filter may have {MAX_TAPS} taps at most")
        vars(self).update(
            analysis=tuple(given), synthesis=tuple(duals), dilation=step, name=str(name)
        )

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        return f"<FilterBank{name}: {len(self.analysis)} channels, dilation {self.dilation}>"

    @property
    def is_fir(self) -> bool:
        """Whether every filter is a `Filter`, with finitely many taps."""
        return all(isinstance(each, Filter) for each in self.analysis + self.synthesis)

    @functools.cached_property
    def is_complex(self) -> bool:
        """Whether any filter has complex taps."""
        return not all(each.is_real for each in self.analysis + self.synthesis)

    @staticmethod
    def named(name: str) -> "FilterBank":
        """Return a bank from the catalogue. The error for an unknown name lists them all.

        Examples
        --------
        >>> fl.FilterBank.named("spline4")
        <FilterBank 'spline4': 4 channels, dilation 4>
        """
        if not isinstance(name, str) or name not in catalogue.NAMES:
            raise ValueError(f"name must be one of {catalogue.LISTED}, not {reprlib.repr(name)}")
        return _named(name)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "FilterBank":
        """Read a JSON file that `save` or a person wrote. Nothing in it is evaluated."""
        try:
            fields = _json.read(Path(path), bank_file.MAX_BYTES)
            return FilterBank(**bank_file.to_arguments(fields))
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path}: {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an FIR bank as JSON, exactly, replacing any file of that name.

        Examples
        --------
        >>> fl.FilterBank.named("legall").save("legall.json")
        >>> print(*fl.FilterBank.load("legall.json").synthesis[0].fractions)
        1/4 1/2 1/4
        """
        if not self.is_fir:
            raise ValueError("only a bank of FIR filters can be saved")
        with atomic_writer(Path(path).resolve(), replace=True) as file:
            file.write(bank_file.to_text(self).encode())

    def reconstruction_error(self) -> float:
        """Return the largest relative error that analysis and then synthesis can make.

        Examples
        --------
        >>> round(fl.FilterBank([[0.7, 0.7], [0.7, -0.7]]).reconstruction_error(), 3)
        0.02
        """
        return spectral.reconstruction_error(self.analysis, self.synthesis, self.dilation)

    def regularity(self) -> Sides:
        """Return each scaling filter's number of sum rules: K̃ and K.

        Exact taps are judged exactly, and floats to 3e-5. A band-limited filter has
        infinitely many.

        Examples
        --------
        >>> fl.FilterBank.named("antonini").regularity()
        Sides(analysis=4, synthesis=4)
        """
        return self._sides(lambda side: smoothness.regularity(side[0], self.dilation))

    def vanishing_moments(self) -> Sides:
        """Return each wavelet filter's number of vanishing moments, judged like `regularity`.

        Examples
        --------
        >>> fl.FilterBank.named("legall").vanishing_moments()
        Sides(analysis=(2,), synthesis=(2,))
        """
        return self._sides(lambda side: tuple(map(smoothness.vanishing_moments, side[1:])))

    def symmetry(self) -> Sides:
        """Return, for each filter, 1 if it is symmetric, −1 if antisymmetric, and otherwise 0.

        Examples
        --------
        >>> fl.FilterBank.named("haar").symmetry().analysis
        (1, -1)
        """
        return self._sides(lambda side: tuple(each.symmetry for each in side))

    def sobolev_exponent(self) -> Sides:
        """Return each scaling function's smoothness, by Han and Zhao's (3.4).

        The function is in L² if it is positive. Only then is the bank safe to iterate.

        Examples
        --------
        >>> round(fl.FilterBank.named("han_zhao").sobolev_exponent().synthesis, 6)
        1.509402
        """
        return self._sides(lambda side: smoothness.sobolev_exponent(side[0], self.dilation))

    def frame_bounds(self, *, levels: int = 1) -> tuple[float, float]:
        """Return A and B with A·‖x‖² ≤ Σ|c|² ≤ B·‖x‖² for the analysis of a signal.

        Parameters
        ----------
        levels : int, default 1
            Of the multilevel transform. M to this power may be 512 at most.

        Examples
        --------
        >>> np.round(fl.FilterBank.named("legall").frame_bounds(), 3)
        array([0.5, 2. ])
        """
        depth = self._depth("levels", levels, spectral.MAX_STRIDE)
        return spectral.frame_bounds(self.analysis, self.dilation, depth)

    def coding_gain(self, *, rho: float = 0.95, levels: int = 1) -> float:
        """Return the coding gain in dB for an AR(1) source. A redundant bank has none.

        Parameters
        ----------
        rho : float, default 0.95
            The correlation of neighbouring samples, within ±0.9999.
        levels : int, default 1
            As for `frame_bounds`.

        Examples
        --------
        >>> round(fl.FilterBank.named("haar").coding_gain(), 2)
        5.05
        """
        if not isinstance(rho, numbers.Real) or not abs(rho) <= 0.9999:
            raise ValueError(f"rho must be a number from -0.9999 to 0.9999, not {rho!r}")
        if len(self.analysis) > self.dilation:
            raise ValueError(f"coding gain is not defined for the redundant bank {self!r}")
        depth = self._depth("levels", levels, spectral.MAX_STRIDE)
        return spectral.coding_gain(self.analysis, self.synthesis, self.dilation, float(rho), depth)

    def frequency_separation(self, second_tree: "FilterBank | None" = None) -> tuple[float, ...]:
        """Return each analysis filter's share of energy on its weaker side of ω = 0.

        It is 0 for an analytic filter and 1/2 for a real one. Han and Zhao's integral (2.18)
        is 2π times the share.

        Parameters
        ----------
        second_tree : FilterBank, optional
            Measure the filters h + i·h′ of a dual tree instead, with h′ from this bank.

        Examples
        --------
        >>> np.round(fl.TPCTF(3).bank.frequency_separation(), 3)
        array([0.5  , 0.034, 0.034])
        """
        count = max(1 << 14, 16 * spectral.length_of(self.analysis))
        responses = np.array([h.sampled(count) for h in self.analysis])
        if second_tree is not None:
            if not isinstance(second_tree, FilterBank) or len(second_tree.analysis) != len(
                responses
            ):
                raise ValueError(f"second_tree must be a bank of {len(responses)} channels too")
            responses += 1j * np.array([h.sampled(count) for h in second_tree.analysis])
        return tuple(map(spectral.leak, responses))

    def functions(
        self, *, side: Literal["synthesis", "analysis"] = "synthesis", iterations: int | None = None
    ) -> tuple[Array, Array]:
        """Compute the scaling function and the wavelets by the cascade algorithm.

        Parameters
        ----------
        side : {"synthesis", "analysis"}, default "synthesis"
            The analysis functions are those that the data is correlated with.
        iterations : int, optional
            There are M to this power samples in a unit of time; by default 256 or more.

        Returns
        -------
        t : numpy.ndarray
            The times.
        values : numpy.ndarray
            One row a channel: φ, and then the wavelets.

        Examples
        --------
        >>> t, (phi, psi) = fl.FilterBank.named("legall").functions()
        >>> np.allclose(phi, np.maximum(1 - abs(t), 0))
        True
        """
        _checks.choice("side", side, ("synthesis", "analysis"))
        atoms = self.synthesis if side == "synthesis" else [h.adjoint() for h in self.analysis]
        if iterations is None:
            iterations = next(count for count in range(1, 9) if self.dilation**count >= 256)
        return spectral.cascade(
            atoms, self.dilation, self._depth("iterations", iterations, _MAX_CASCADE_STRIDE)
        )

    def _sides(self, measure: Callable[[tuple[Any, ...]], Any]) -> Sides:
        return Sides(measure(self.analysis), measure(self.synthesis))

    def _depth(self, name: str, value: int, most_stride: int) -> int:
        most = max(depth for depth in range(1, 17) if self.dilation**depth <= most_stride)
        return _checks.integer(name, value, 1, most)


@functools.cache
def _named(name: str) -> FilterBank:
    analysis, synthesis = catalogue.MAKERS[name]()
    dilation = len(analysis) if analysis[1].is_real else 2  # The complex ones are framelets.
    return FilterBank(analysis, synthesis, dilation=dilation, name=name)


class _Wavelet(Protocol):
    """PyWavelets' class."""

    name: str
    filter_bank: Sequence[Sequence[float]]


BankLike = FilterBank | str | _Wavelet


def as_bank(argument: str, value: BankLike) -> FilterBank:
    """Return the bank that a name, a ``pywt.Wavelet`` or a bank stands for."""
    if isinstance(value, FilterBank):
        return value
    if isinstance(value, str) and value in catalogue.NAMES:
        return _named(value)
    if not isinstance(value, str) and hasattr(value, "filter_bank"):
        low, high, dual_low, dual_high = (np.array(taps, float) for taps in value.filter_bank)
        middle = len(low) // 2  # These starts give PyWavelets' periodization with no shift.
        return FilterBank(
            [Filter(low, -middle), Filter(high, -middle)],
            [Filter(dual_low, 1 - middle), Filter(dual_high, 1 - middle)],
            name=value.name,
        )
    raise (ValueError if isinstance(value, str) else TypeError)(
        f"{argument} must be a FilterBank, a pywt.Wavelet or one of {catalogue.LISTED}, "
        f"not {reprlib.repr(value)}"
    )


def from_atoms(atoms: Sequence[AnyFilter], name: str = "") -> FilterBank:
    """Return the orthogonal bank with these synthesis filters."""
    return FilterBank([atom.adjoint() for atom in atoms], atoms, name=name)


def moved(bank: FilterBank, samples: Iterable[int]) -> FilterBank:
    """Move each channel's atoms along the data."""
    distances = list(samples)
    return FilterBank(
        [each.delayed(-far) for each, far in zip(bank.analysis, distances, strict=True)],
        [each.delayed(far) for each, far in zip(bank.synthesis, distances, strict=True)],
        dilation=bank.dilation,
    )


def _listed(name: str, filters: Iterable[Any]) -> list[Any]:
    if isinstance(filters, str) or not isinstance(filters, Iterable):
        raise TypeError(f"{name} must be a sequence of filters, not {reprlib.repr(filters)}")
    result = list(filters)
    if not 2 <= len(result) <= MAX_CHANNELS:
        raise ValueError(f"{name} must have from 2 to {MAX_CHANNELS} filters, not {len(result)}")
    return result


def _bare(taps: Iterable[complex]) -> Filter:
    result = Filter(taps)
    if len(result.taps) > MAX_TAPS:
        raise ValueError(f"a filter may have {MAX_TAPS} taps at most, not {len(result.taps)}")
    return result
