"""Signals in CSV and TSV files. All but the denoised numbers comes back as it came."""

from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets.files.axes import in_order
from framelets.files.format import Format, Request, UnsupportedError
from framelets.files.picture import Picture
from framelets.files.tables.layout import Layout, column_of, find_layout
from framelets.files.tables.numbers import bare, is_number, respelled
from framelets.files.tables.text import Text, split_text
from framelets.files.tones import MEASURED

MAX_BYTES = 1 << 28


class Table(NamedTuple):
    """A file as it was read, and the `ending` of its name."""

    text: Text
    layout: Layout
    ending: str


def _read(path: Path, request: Request) -> Picture:
    if (size := path.stat().st_size) > MAX_BYTES:
        raise UnsupportedError(
            f"its {size:,} bytes are past the limit of {MAX_BYTES:,} for text; save it as .npy"
        )
    text = split_text(path.read_bytes())
    layout = find_layout(text, str(path))
    data = np.stack([each.values for each in layout.signals], axis=1)
    request.check_size(data.shape)
    picture = Picture(data, "XC") if data.shape[1] > 1 else Picture(data[:, 0], "X")
    picture.native = Table(text, layout, path.suffix.lower())
    if sum(len(row) for row in text.rows if row != [""]) > data.size:
        picture.native_names.append("header and other columns")
    return picture


def _as_signals(picture: Picture) -> Picture | None:
    picture = in_order(picture, "XC")
    return picture if picture.axes in ("X", "XC") and picture.data.dtype.kind in "iuf" else None


def _write(ending: str, file: BinaryIO, picture: Picture) -> Collection[str]:
    columns = picture.data.reshape(len(picture.data), -1)
    if not isinstance(table := picture.native, Table):
        rows = columns.astype(str).tolist()
        text = Text(rows, ["\n"] * len(rows), "," if ending == ".csv" else "\t", "utf-8")
    else:
        text = _with_values(table, columns)
        if ending == ".tsv" != table.ending and text.delimiter != "\t":
            text = text.delimited_by("\t")
        elif ending == ".csv" != table.ending and text.delimiter not in ",;":
            text = text.delimited_by(";" if _has_decimal_commas(table) else ",")
    file.write(text.encoded())
    return ("native",) if isinstance(table, Table) else ()


def _has_decimal_commas(table: Table) -> bool:
    """Tell it by the numbers with a decimal mark, or if there are none by the semicolons."""
    rows = (table.text.rows[k] for k in table.layout.rows)
    marked = (each for row in rows for each in row if ("," in each or "." in each))
    first = next((each for each in marked if is_number(bare(each))), None)
    return table.text.delimiter == ";" if first is None else "," in first


def _with_values(table: Table, columns: Array) -> Text:
    text, layout, _ = table
    rows, comma = list(map(list, text.rows)), _has_decimal_commas(table)
    for signal, values in zip(layout.signals, columns.T.astype(float), strict=True):
        old = column_of(text, layout.rows, signal.number)
        for k, before, cell in zip(
            layout.rows, old, respelled(old, signal.values, values, comma), strict=True
        ):
            if cell != before:
                rows[k] += [""] * (signal.number + 1 - len(rows[k]))
                is_split = text.delimiter in cell.strip() and '"' not in cell
                rows[k][signal.number] = f'"{cell}"' if is_split else cell
    return text._replace(rows=rows)


FORMATS = tuple(
    Format(
        name, endings, None, _read, partial(_write, endings[0]), tones=MEASURED, arrange=_as_signals
    )
    for name, endings in (("CSV", (".csv",)), ("TSV", (".tsv",)), ("text", (".txt", ".dat")))
)
