from collections.abc import Callable, Sequence
from typing import TypeAlias

from framelets._arrays import Array

instruction_set: str  # "baseline", "avx2" or "avx512"

def fold(spectrum: Array, windows: Array, bands: Array) -> None: ...
def unfold(bands: Array, windows: Array, spectrum: Array) -> None: ...
def along_curve(
    pieces: Array, density: float, origin: float, unit: float, base: float, x: Array, out: Array
) -> None: ...
def weighted_sum(
    terms: Sequence[Array], weights: Sequence[float], out: Array, workers: int
) -> None: ...
def threshold(bands: Array, parts: int, limits: Sequence[float], hard: bool) -> None: ...
def bivariate(
    bands: Array,
    parts: int,
    noise: Sequence[float],
    strength: float,
    parents: Array | None,
    parent_of: Sequence[int],
    energies: Array | None,
    reach: Sequence[int],
    periodic: bool,
    halo: int,
    first_plane: int,
    ratio: int,
) -> None: ...

_Entries: TypeAlias = tuple[list[int], list[int], list[float]]
_Side: TypeAlias = tuple[Sequence[tuple[int, Sequence[int]]], _Entries]

class Stage32:
    def __init__(
        self, passes: Sequence[tuple[Array, int, int, _Entries]], source: _Side, target: _Side
    ) -> None: ...
    def run(
        self,
        sources: Sequence[Array],
        targets: Sequence[Array],
        boxes: Sequence[Sequence[tuple[int, int]]],
        chunk: int,
        workers: int,
    ) -> None: ...

class Stage64(Stage32): ...

class Shrinking32:
    def __init__(
        self,
        taps: Sequence[Sequence[float]],
        reach: int,
        hard: bool,
        strength: float,
        scales: Sequence[float],
        parent_scales: Sequence[float],
    ) -> None: ...
    def run(
        self,
        data: Array,
        lowpass: Array | None,
        removed: Array | None,
        result: Array,
        is_volume: bool,
        subtracts: bool,
        boxes: Sequence[Sequence[tuple[int, int]]],
        allocate: Callable[[int], Array],
        workers: int,
    ) -> None: ...

class Shrinking64(Shrinking32): ...

_Places: TypeAlias = Sequence[tuple[int, int]]

def add_products(
    band: Array, parent: Array, table: Array, places: _Places, scale: float, grams: Array
) -> None: ...
def posterior_mean(
    band: Array,
    parent: Array,
    table: Array,
    places: _Places,
    scale: float,
    tables: Sequence[tuple[Array, Array, Array, Sequence[float]]],
    out: Array,
) -> None: ...

_Taps: TypeAlias = Sequence[Sequence[float]]
_Bands: TypeAlias = tuple[_Taps, Sequence[Array], Sequence[float]]  # Taps, parts and precisions.

def convolve(source: Array, layer: Array, adds: bool, target: Array, workers: int) -> None: ...
def convolve_rows(source: Array, layer: Array, adds: bool, target: Array) -> None: ...
def read_differences(
    signals: Array,
    scales: Sequence[float],
    inverse_limits: Sequence[float],
    inputs: Array,
    means: Array,
) -> None: ...
def shrink_signals(
    data: Array, rules: Sequence[Shrinking32], result: Array, allocate: Callable[[int], Array]
) -> None: ...
def mix_points(source: Array, layer: Array, adds: bool, target: Array, workers: int) -> None: ...
def read_pixels(
    images: Sequence[Array], estimates: int, layer: Array, feature_map: Array, workers: int
) -> None: ...
def write_pixels(
    feature_map: Array, layer: Array, images: Sequence[Array], workers: int
) -> None: ...
def colour_means(
    mosaic: Array, colours: Array, detail: Array, means: Array, workers: int
) -> None: ...
def read_mosaic(
    detail: Array, colours: Array, layer: Array, feature_map: Array, workers: int
) -> None: ...
def write_mosaic(
    feature_map: Array, layer: Array, detail: Array, colours: Array, noise: Array, workers: int
) -> None: ...
def read_bands(bands: _Bands, layer: Array, feature_map: Array, workers: int) -> None: ...
def write_bands(
    bands: _Bands, feature_map: Array, layer: Array, coarser: Array, half_done: Array, workers: int
) -> None: ...
def cell_moments(
    noisy: Sequence[Array], clean: Sequence[Array], sigma: float, white: float, means: Array
) -> None: ...
def merge_rows(taps: _Taps, half_done: Array, result: Array, workers: int) -> None: ...
def compare_blocks(
    images: Array,
    sources: Sequence[int],
    down: Array,
    across: Array,
    own: Array,
    probes: Sequence[Array],
    changes: Array,
    means: Array,
) -> None: ...
def blend_blocks(terms: Sequence[Array], weights: Array, images: Array) -> None: ...
def match_patches(guides: Sequence[Array], corners: Array) -> None: ...
def ridge_groups(
    noisy: Array, pilot: Array, corners: Array, covariances: Array, loading: float, sums: Array
) -> None: ...
