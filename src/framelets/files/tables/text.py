"""Splitting delimited text into cells, so that joining them gives the same bytes.

The standard library's `csv` forgets quotes, padding and line ends, which must all come back.
"""

import codecs
import re
from typing import NamedTuple

from framelets.files.format import UnsupportedError
from framelets.files.tables.numbers import bare, is_number

SPACES = " "  # As a delimiter, it stands for any run of spaces and tabs.

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_QUOTED = r'"(?:[^"]|""){0,4096}+"'
_RECORD = re.compile(rf"((?:(?<![^,;\t|\r\n]){_QUOTED}|[^\r\n])*+)(\r\n|\n|\r|\Z)")
_LINE = re.compile(r"([^\r\n]*+)(\r\n|\n|\r|\Z)")
_COMMA_PAIR = re.compile(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*")
_SAMPLED_LINES = 400


class Text(NamedTuple):
    """A file's `rows` of cells as they were written, each row's line end, and how to join them."""

    rows: list[list[str]]
    ends: list[str]
    delimiter: str
    encoding: str
    start: str = ""  # Any byte order mark.

    def encoded(self) -> bytes:
        """Return the file."""
        between = (
            "" if self.delimiter == SPACES else self.delimiter
        )  # Those cells keep their spaces.
        lines = (between.join(row) + end for row, end in zip(self.rows, self.ends, strict=True))
        return (self.start + "".join(lines)).encode(self.encoding)

    def delimited_by(self, delimiter: str) -> "Text":
        """Return the same cells with another delimiter."""

        def protected(cell: str) -> str:
            cell = cell.strip()
            is_safe = delimiter not in cell or cell.startswith('"')
            return cell if is_safe else '"' + cell.replace('"', '""') + '"'

        rows = [list(map(protected, row)) for row in self.rows]
        return self._replace(rows=rows, delimiter=delimiter)


def encoding_of(start: bytes) -> str | None:
    """Return the wide encoding of a file that starts so, "" for a narrow one, or None if binary."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    if not re.search(rb"[\0-\x08]", start):
        return ""
    for name, own, other in (
        ("utf-16-le", start[::2], start[1::2]),
        ("utf-16-be", start[1::2], start[::2]),
    ):
        if 0 not in own and other.count(0) > len(other) / 2:
            return name
    return None


def split_text(content: bytes) -> Text:
    """Decode a file, find its delimiter, and split it."""
    if (encoding := encoding_of(content[:512])) is None:
        raise UnsupportedError("it is not text; from a spreadsheet, export the table as CSV")
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise
        text = content.decode(encoding := "latin-1")  # Every byte comes back.
    start, text = "\ufeff" * text.startswith("\ufeff"), text.removeprefix("\ufeff")
    records = (_RECORD if '"' in text else _LINE).findall(text)
    lines, ends = [line for line, _ in records], [end for _, end in records]
    delimiter = _delimiter_of(lines)
    rows = [_cells(line, delimiter) for line in lines]
    return Text(rows, ends, delimiter, encoding or "utf-8", start)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return re.findall(rf"\s*+(?:{_QUOTED}|\S+)(?:\s+\Z)?", line) or [line]
    if '"' not in line:
        return line.split(delimiter)
    mark = re.escape(delimiter)
    return re.findall(rf"{mark}((?: *+{_QUOTED})?[^{mark}]*)", delimiter + line)


def _delimiter_of(lines: list[str]) -> str:
    """Go by the lines that have digits. Most are data, however long the title is."""
    sample = lines[:: len(lines) // _SAMPLED_LINES + 1]
    sample = [each for each in sample if re.search(r"\d", each) and not is_comment(each)]
    for delimiter in ";\t|":
        if 2 * sum(len(_cells(line, delimiter)) > 1 for line in sample) > len(sample):
            return delimiter
    if (
        2 * sum(bool(_COMMA_PAIR.fullmatch(each)) and "," in each for each in sample)
        > len(sample) / 2
    ):
        pairs = [k for k, line in enumerate(lines) if _COMMA_PAIR.fullmatch(line)]
        if 2 * len(pairs) > sum(bool(each.strip()) and not is_comment(each) for each in lines):
            return _for_comma_pairs(lines, pairs)

    def share_of_numbers(delimiter: str) -> float:
        cells = [bare(cell) for line in sample for cell in _cells(line, delimiter)]
        return sum(map(is_number, cells)) / (sum(map(bool, cells)) or 1)

    # A time stamp has a space in it, and a decimal comma stands between spaces.
    return SPACES if share_of_numbers(SPACES) > max(share_of_numbers(","), 0.3) else ","


def _for_comma_pairs(lines: list[str], pairs: list[int]) -> str:
    """Tell whether lines such as 12,5 hold two whole numbers, or one with a decimal comma."""
    header = next((each for each in reversed(lines[: pairs[0]]) if each.strip()), "")
    firsts = [int(lines[k].split(",")[0]) for k in pairs]
    is_counting = sorted(set(firsts)) in (firsts, firsts[::-1])
    if is_counting or len(_cells(header, ",")) == 2:
        return ","
    if header and not is_comment(header):
        return ";"
    raise UnsupportedError(
        f"line {pairs[0] + 1}, {lines[pairs[0]].strip()!r}, may be two columns, or one with a "
        "decimal comma; add a header line that names the columns"
    )


def is_comment(line: str) -> bool:
    """Tell whether a line, or its first cell, starts a comment. A spreadsheet's #N/A does not."""
    return bool(re.match(r'\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//|!)', line))
