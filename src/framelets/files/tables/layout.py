"""Finding the signals in a table: its rows of data, its header, and the columns to denoise."""

import itertools
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from framelets._arrays import Array
from framelets._warnings import warn
from framelets.files.format import UnsupportedError
from framelets.files.tables.numbers import bare, check_marks, is_number, read_numbers, resolution
from framelets.files.tables.spacing import seconds_of, warn_if_uneven
from framelets.files.tables.text import Text, is_comment

_MISSING = re.compile(r"(?i)|[-–—.?]+|[-+]?(nan|inf(inity)?)|n\.?/?a\.?|null|none|missing|#\S+")
_STAMP = re.compile(r"\d+[-/.]\w+[-/.]\d|.{0,24}\d:\d\d")
_NEARLY_NUMBER = re.compile(r"\W{0,3}\d[\d\s.,'’]*+(?![-/:]\w).{0,5}")
_NO_SIGNAL = (
    "it has no column of plain numbers to denoise, beside any of times or positions; "
    "a number may have no unit and no separator of thousands"
)
_POSITION = re.compile(
    r"(?i)\W*(time|zeit|date|wave|lambda|λ|freq|raman|energy|2.?(theta|θ)|m/z|index|position|depth)"
)
_MAX_STRAY_ROWS = 8  # Of numbers, in a title or a footer.
_MIN_MONOTONY = 0.95  # The share of its steps that a column of positions takes one way.
_MAX_NAMED = 6


class Column(NamedTuple):
    """A column's `number` from 0, its name, and its `values` (row,), with NaN for no number."""

    number: int
    name: str
    values: Array


class Layout(NamedTuple):
    """The numbers of a text's `rows` of data, its `signals`, and any column of `positions`."""

    rows: list[int]
    signals: list[Column]
    positions: Column | None

    def describe(self) -> str:
        """Return a phrase for reports."""
        names = [repr(each.name) for each in self.signals]
        if len(names) > _MAX_NAMED:
            names = [f"{len(names)} columns from {names[0]} to {names[-1]}"]
        along = f", along {self.positions.name!r}" if self.positions else ""
        return f"{len(self.rows):,} rows of {', '.join(names)}{along}"


def column_of(text: Text, rows: list[int], number: int) -> list[str]:
    """Return a column's cells. A row that ends before it has an empty one."""
    return [row[number] if number < len(row) else "" for row in map(text.rows.__getitem__, rows)]


def find_layout(text: Text, name: str) -> Layout:
    """Find the signals, and warn of what is doubtful. The `name` is the file's."""
    rows, width = _data_rows(text)
    names, columns, texts = _header(text, rows[0], width), [], []
    for number in range(width):
        texts.append(list(map(bare, column_of(text, rows, number))))
        columns.append(Column(number, names[number], read_numbers(texts[-1])))
    numeric = [each for each in columns if _is_numeric(each, texts[each.number], rows, name)]
    places = [each for each in numeric if width > 1 and _holds_positions(each, columns[0])]
    signals = [each for each in numeric if each.number not in [a.number for a in places]]
    if not signals and len(places) > 1:
        signals = [places.pop()]
    if not signals:
        raise UnsupportedError(_NO_SIGNAL)
    for each in signals:
        known = np.flatnonzero(np.isfinite(each.values)).tolist()
        check_marks([texts[each.number][k] for k in known], [rows[k] for k in known])
    for each in places:
        rounding = resolution(texts[each.number], each.values)
        if warn_if_uneven(each.values, rounding, rows, f"{name}: {each.name!r}"):
            break
    if not places and (seconds := seconds_of(texts[0])) is not None:
        warn_if_uneven(seconds, 0 * seconds, rows, f"{name}: {names[0]!r}")
    before = [each for each in places if each.number < signals[0].number]
    return Layout(rows, signals, next(iter(before[::-1] + places), None))


def _kind(cell: str) -> str:
    if is_number(text := bare(cell)):
        return "number"
    if _MISSING.fullmatch(text):
        return "missing"
    return "comment" if is_comment(text) else "stamp" if _STAMP.match(text) else "text"


def _data_rows(text: Text) -> tuple[list[int], int]:
    """Return the numbers of the rows of data, and how many columns they have.

    Their first cells are of one kind, which sets them apart from a title, a header and a footer.
    """
    kinds = [_kind(row[0]) for row in text.rows]
    has_numbers = [
        kind == "number" or (kind != "comment" and any(is_number(bare(each)) for each in row))
        for row, kind in zip(text.rows, kinds, strict=True)
    ]
    if not any(has_numbers):
        raise UnsupportedError(_NO_SIGNAL)
    usual = Counter(itertools.compress(kinds, has_numbers)).most_common(1)[0][0]
    is_like = [
        kind == usual and (numeric or usual == "stamp")
        for kind, numeric in zip(kinds, has_numbers, strict=True)
    ]
    widths = Counter(map(len, itertools.compress(text.rows, is_like)))
    width = widths.most_common(1)[0][0]

    # A title or a footer may have a few such rows too, beyond a row of text.
    is_text = [
        not like and kind in ("text", "number") for like, kind in zip(is_like, kinds, strict=True)
    ]
    runs = [
        [k for k in run if is_like[k] and len(text.rows[k]) >= width]
        for _, run in itertools.groupby(range(len(kinds)), is_text.__getitem__)
    ]
    stray = min(_MAX_STRAY_ROWS, max(map(len, runs)) / 10)
    found = [k for each in runs if len(each) > stray for k in each]
    rows = [
        k
        for k in range(found[0], found[-1] + 1)
        if kinds[k] != "comment" and (is_like[k] or has_numbers[k] or width == 1)
    ]
    return rows, max((each for each, n in widths.items() if n > len(rows) / 10), default=width)


def _header(text: Text, first: int, width: int) -> list[str]:
    """Return the columns' names: from the highest of the rows above the data that name them all."""
    names = [""] * width
    for row in reversed(text.rows[max(first - 4, 0) : first]):
        cells = [bare(each).lstrip("#% ") for each in row]
        cells = cells[1:] if len(cells) > width and not cells[0] else cells
        if len(cells) >= width - 1 and 2 * sum(map(bool, cells)) >= max(width, min(2 * width, 3)):
            names = [*cells, ""][:width]
            if not all(re.fullmatch(r"[(\[].*|.{0,4}", each) for each in names):  # Or else units.
                break
        elif any(names):
            break
    return [" ".join(each.split()) or f"column {k + 1}" for k, each in enumerate(names)]


def _is_numeric(column: Column, texts: list[str], rows: list[int], name: str) -> bool:
    """Tell whether most of a column's filled cells are numbers. Warn of those that only look so."""
    known = np.isfinite(column.values)
    odd = [k for k in np.flatnonzero(~known).tolist() if not _MISSING.fullmatch(texts[k])]
    is_numeric = np.count_nonzero(known) > len(odd)
    if odd and (is_numeric or (column.number and _NEARLY_NUMBER.fullmatch(texts[odd[0]]))):
        what = (
            f"{len(odd)} such cell{'s are' if odd[1:] else ' is'}"
            if is_numeric
            else "the column is"
        )
        warn(
            f"{name}: {texts[odd[0]][:40]!r} on line {rows[odd[0]] + 1}, in {column.name!r}, is no "
            f"plain number; {what} left alone"
        )
    return bool(is_numeric)


def _holds_positions(column: Column, first: Column) -> bool:
    """Tell whether a column holds times, wavelengths or the like, and no signal."""
    steps = np.diff(column.values[np.isfinite(column.values)])
    if not steps.any():
        return False
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    monotony = max(rising, falling) / (rising + falling)
    if _POSITION.match(column.name) and (monotony > 0.75 or not column.number):
        return True
    if monotony < _MIN_MONOTONY:
        return False
    is_even = np.ptp(steps) <= 1e-6 * abs(steps).max()
    return bool(is_even or np.array_equal(column.values, first.values, equal_nan=True))
