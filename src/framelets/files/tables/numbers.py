"""Numbers as tables spell them: reading a column, and writing others in its style."""

import math
import re
from collections.abc import Sequence

import numpy as np

from framelets._arrays import Array
from framelets.files.format import UnsupportedError

_NUMBER = re.compile(r"[-+−]?(?:\d++[.,]?|[.,](?=\d))(\d*+)(?:([eEdD])[-+−]?\d++)?")
_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN = str.maketrans(",−dD", ".-ee")
_EXTRA_DIGITS, _MAX_DIGITS = 2, 15  # The first keeps rounding from putting noise back.


def bare(cell: str) -> str:
    """Return a cell's text, without its padding and its quotes."""
    cell = cell.strip()
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def is_number(text: str) -> bool:
    """Tell whether bare text is a number, with a decimal point or a decimal comma."""
    return _NUMBER.fullmatch(text) is not None


def read_numbers(texts: Sequence[str]) -> Array:
    """Return the values of bare texts. What is no finite number is NaN."""
    values = np.array(
        [float(each.translate(_PLAIN)) if is_number(each) else math.nan for each in texts]
    )
    return np.where(np.isfinite(values), values, np.nan)


def check_marks(texts: Sequence[str], lines: Sequence[int]) -> None:
    """Refuse a column's numbers if a mark in them may separate thousands."""
    marked = [k for k, each in enumerate(texts) if "," in each or "." in each]
    grouped = [k for k in marked if _GROUPED.fullmatch(texts[k])]
    has_both = len({"," in texts[k] for k in marked}) > 1
    # With 987 beside it, 1,002 is likelier a thousand than one.
    has_hundreds = any(each.lstrip("-+−").isdigit() and len(each) > 2 for each in texts)
    if has_both or (grouped and len(grouped) == len(marked) and has_hundreds):
        k = (grouped or marked)[0]
        raise UnsupportedError(
            f"line {lines[k] + 1} has {texts[k]!r}, but other numbers in its column are written "
            "another way; save them with one decimal mark, and no separator of thousands"
        )


def resolution(texts: Sequence[str], values: Array) -> Array:
    """Return the value of each number's last digit, were it as fine as any in its column."""
    decimals, exponent = _style(texts)
    powers = np.floor(np.log10(np.maximum(abs(values), 1e-300))) if exponent else 0 * values
    return np.asarray(10.0 ** (powers - min(decimals, 300)))


def _style(texts: Sequence[str]) -> tuple[int, str]:
    """Return the most decimals in a column, and the exponent's letter if most numbers have one."""
    found = [each.groups("") for each in map(_NUMBER.fullmatch, texts) if each]
    letters = [letter for _, letter in found if letter]
    decimals = max((len(digits) for digits, _ in found), default=0)
    return decimals, letters[0] if 2 * len(letters) > len(found) else ""


def respelled(cells: Sequence[str], old: Array, new: Array, comma: bool) -> list[str]:
    """Return a column's cells with new values, in the style of the old, and a little finer.

    A cell keeps its padding and its quotes. It stays as it is if its value does, or is NaN.
    """
    texts, results = list(map(bare, cells)), list(cells)
    decimals, exponent = _style(texts)
    marks = {mark for each in texts if is_number(each) for mark in ".," if mark in each}
    mark = marks.pop() if marks else ".,"[comma]
    form = f".{min(decimals + _EXTRA_DIGITS, _MAX_DIGITS)}{'e' if exponent else 'f'}"
    if not exponent and (decimals > _MAX_DIGITS - 5 or any(map(_has_exponent, texts))):
        form = f".{_MAX_DIGITS}g"
    changed = np.flatnonzero(np.isfinite(new) & (new != old))
    for k, value in zip(changed.tolist(), new[changed].tolist(), strict=True):
        text = format(value, "z" + form).replace(".", mark).replace("e", exponent or "e")
        results[k] = cells[k].replace(texts[k], text, 1) if texts[k] else text
    return results


def _has_exponent(text: str) -> bool:
    return not text.isdigit() and bool((found := _NUMBER.fullmatch(text)) and found[2])
