from collections.abc import Callable, Sequence
from typing import TypeAlias

from framelets._arrays import Array

instruction_set: str  # "baseline", "avx2" or "avx512"

def fold(spectrum: Array, windows: Array, bands: Array) -> None: ...
def unfold(bands: Array, windows: Array, spectrum: Array) -> None: ...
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
        box: Sequence[tuple[int, int]],
        chunk: int,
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
        box: Sequence[tuple[int, int]],
        allocate: Callable[[int], Array],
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

# The layers; the carried state and the parent, if any; the state to fill; and its rows to fill.
_Network: TypeAlias = tuple[Sequence[Array], Sequence[Array], Sequence[Array], Array, int, int]

def band_noise(
    seen: Array,
    estimate: Array | None,
    precisions: Sequence[float],
    noise: Array,
    network: _Network,
) -> None: ...
def corrected(seen: Array, estimate: Array, result: Array, network: _Network) -> None: ...
