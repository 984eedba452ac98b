"""Drawing pictures into files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import framelets as fl
from framelets._atomic import atomic_writer
from framelets.files.destinations import check_output
from framelets.files.picture import Picture
from framelets.files.tables import Table

_ENDINGS = (".png", ".pdf", ".svg")
_MAX_SIGNALS = 4


def check_picture(path: Path, force: bool) -> None:
    """Raise early any error that can be foreseen in drawing into `path`."""
    if path.suffix.lower() not in _ENDINGS:
        raise ValueError(f"{path} must end in one of {', '.join(_ENDINGS)}")
    check_output(path, force)
    _ = fl.plot


def save_picture(draw: Callable[[], Any], path: Path, force: bool) -> None:
    """Write the figure or axes that `draw` returns."""
    check_picture(path, force)
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure = draw().figure
    try:
        with atomic_writer(path, force) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=120)
    finally:
        plt.close(figure)


def bank_picture(bank: fl.FilterBank) -> Any:
    """Draw both sides' responses and functions."""
    import matplotlib.pyplot as plt

    rows = len(bank.analysis)
    figure = plt.figure(figsize=(15, 3.5 + 1.2 * rows), layout="constrained")
    grid: Any = figure.subfigures(2, 2, height_ratios=[2.5, rows])
    for column, side in enumerate(("analysis", "synthesis")):
        fl.plot.responses(bank, side=side, ax=grid[0, column].subplots()).set_title(side)  # type: ignore[arg-type]
        fl.plot.wavelets(bank, side=side, fig=grid[1, column])  # type: ignore[arg-type]
    return figure


def table_comparison(before: Picture, after: Picture) -> Any:
    """Compare the first few signals of a table, side by side. The other picture may be an array."""
    import matplotlib.pyplot as plt

    if before.data.shape != after.data.shape:
        raise ValueError(
            f"the files must have the same rows and signals, not {before.data.shape} and "
            f"{after.data.shape}"
        )
    layout = (before if isinstance(before.native, Table) else after).native.layout
    shown, positions = layout.signals[:_MAX_SIGNALS], layout.positions
    figure = plt.figure(figsize=(8 * len(shown), 8.5), layout="constrained")
    if len(shown) < len(layout.signals):
        figure.suptitle(f"The first {len(shown)} of {len(layout.signals)} signals")
    panels: Any = figure.subfigures(1, len(shown), squeeze=False)
    for k, (signal, panel) in enumerate(zip(shown, panels[0], strict=True)):
        first, second = (each.data.reshape(len(each.data), -1)[:, k] for each in (before, after))
        fl.plot.comparison(first, second, positions=positions and positions.values, fig=panel)
        panel.suptitle(signal.name, parse_math=False)
        panel.axes[2].set_xlabel(positions.name if positions else "row", parse_math=False)
    return figure
