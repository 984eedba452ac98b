"""TIFF's directories of tags, as TIFF files, EXIF and JPEG's index of pictures hold them.

Libraries parse tags into objects, and lose types and text on the way back. Here they stay raw.
"""

import os
import struct
from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, SRATIONAL, DOUBLE = 1, 2, 3, 4, 5, 7, 10, 12
POINTERS = {34665: "ExifTag", 34853: "GPSTag", 40965: "InteroperabilityTag"}
AGAIN = 1 << 16  # This is added to the code of a tag each time that a directory repeats it.
# The format, for `struct`, of a value of each type.
_CODES = {1: "B", 2: "B", 3: "H", 4: "I", 5: "II", 6: "b", 7: "B", 8: "h", 9: "i", 10: "ii"}
_CODES |= {11: "f", 12: "d", 13: "I", 16: "Q", 17: "q", 18: "Q"}
_BYTES = (BYTE, ASCII, UNDEFINED)


class Tag(NamedTuple):
    """A type, and bytes, numbers (two a fraction), or the directory that the tag points at."""

    type: int
    value: Any
    at: int = 0  # Where the value lies.


Tags = dict[int, Tag]


class Layout(NamedTuple):
    """How a stream keeps its directories."""

    order: str = "<"
    is_big: bool = False

    @classmethod
    def of(cls, stream: bytes, any_magic: bool = False) -> tuple["Layout", int]:
        """Return a classic stream's layout, and where its first directory is."""
        if not stream.startswith((b"II", b"MM") if any_magic else (b"II*\0", b"MM\0*")):
            raise ValueError("it has no TIFF header")
        order = "<" if stream.startswith(b"II") else ">"
        return cls(order), struct.unpack_from(f"{order}I", stream, 4)[0]

    @property
    def _formats(self) -> tuple[struct.Struct, struct.Struct, struct.Struct]:
        count, offset, size = ("Q", "Q", 8) if self.is_big else ("H", "I", 4)
        return (
            struct.Struct(self.order + count),
            struct.Struct(f"{self.order}HH{offset}{size}s"),
            struct.Struct(self.order + offset),
        )

    def read(self, file: Any, start: int, depth: int = 2) -> tuple[Tags, list[int], int]:
        """Return a directory, the codes of its damaged tags, and where its link onwards lies.

        Pointers are followed to this depth.
        """
        counter, entry, offset = self._formats
        end, tags, damaged = file.seek(0, os.SEEK_END), {}, []
        repeats: Counter[int] = Counter()
        room = 2 * end  # Tags that overlap could otherwise claim any amount of memory.
        file.seek(start)
        size = min(counter.unpack(file.read(counter.size))[0], 1 << 16) * entry.size
        for index, (code, kind, count, field) in enumerate(entry.iter_unpack(file.read(size))):
            at = start + counter.size + (index + 1) * entry.size - offset.size
            length = count * struct.calcsize("=" + _CODES.get(kind, "B"))
            at = at if length <= offset.size else offset.unpack(field)[0]
            if kind not in _CODES or at + length > end or length > room:
                damaged.append(code)
                continue
            room -= length
            file.seek(at)
            value = file.read(length)
            if kind not in _BYTES:
                numbers = f"{self.order}{count * len(_CODES[kind])}{_CODES[kind][0]}"
                value = struct.unpack(numbers, value)
            if depth and code in POINTERS and count == 1 and kind in (LONG, 13, 16, 18):
                try:
                    if not value[0] or repeats[code]:
                        raise struct.error
                    value, inner, _ = self.read(file, value[0], depth - 1)
                    damaged += inner
                except (struct.error, OverflowError, OSError):
                    damaged.append(code)
                    continue
            repeats[code] += 1
            tags[code + AGAIN * (repeats[code] - 1)] = Tag(kind, value, at)
        return tags, damaged, start + counter.size + size

    def write(self, file: Any, tags: Tags) -> int:
        """Append a directory, after all that it points at, and return where it is."""
        counter, entry, offset = self._formats
        entries = []
        for code, (kind, value, _) in sorted(tags.items(), key=lambda each: each[0] % AGAIN):
            if isinstance(value, dict):
                kind, value = self.pointer_type, (self.write(file, value),)
            if kind not in _BYTES:
                value = struct.pack(f"{self.order}{len(value)}{_CODES[kind][0]}", *value)
            field = value if len(value) <= offset.size else offset.pack(appended(file, value))
            count = len(value) // struct.calcsize("=" + _CODES[kind])
            entries.append(entry.pack(code % AGAIN, kind, count, field))
        return appended(file, counter.pack(len(tags)) + b"".join(entries) + offset.pack(0))

    def remove(self, file: Any, start: int, codes: Collection[int]) -> None:
        """Take tags out of a directory where it lies."""
        counter, entry, offset = self._formats
        file.seek(start)
        (count,) = counter.unpack(file.read(counter.size))
        entries = [file.read(entry.size) for _ in range(count)]
        kept = [each for each in entries if entry.unpack(each)[0] not in codes]
        link = file.read(offset.size)
        file.seek(start)
        file.write(counter.pack(len(kept)) + b"".join(kept) + link)

    @property
    def pointer_type(self) -> int:
        """The type of a tag that points at a directory."""
        return 18 if self.is_big else LONG


def appended(file: Any, content: bytes | memoryview) -> int:
    """Write at the file's end, from an even place to an even one, and return the first."""
    file.seek(0, os.SEEK_END)
    file.write(b"\0" * (file.tell() % 2))
    start = int(file.tell())
    file.write(content)
    file.write(b"\0" * (len(content) % 2))
    return start


def text_tag(text: str) -> Tag:
    """Return a tag of text, in UTF-8."""
    return Tag(ASCII, text.encode(errors="replace") + b"\0")


def decoded(content: bytes) -> str:
    """Return text that is in UTF-8, or else in Latin-1."""
    try:
        return content.rstrip(b"\0").decode()
    except UnicodeDecodeError:
        return content.rstrip(b"\0").decode("latin-1")
