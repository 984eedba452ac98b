"""What follows a JPEG's picture: gain maps, previews and films, with their index (CIPA DC-007)."""

import contextlib
import io
import struct
from typing import NamedTuple

from PIL import Image

from framelets.files.metadata.directories import Layout
from framelets.files.picture import Picture
from framelets.files.pyramid import preview

INDEX = b"MPF\0"
_ENTRIES, _ENTRY_BYTES = 45058, 16
_PREVIEWS, _VIEWS = 1, 2  # Classes of further pictures. Gain maps have neither.
_SEGMENT_HEAD = 4 + len(INDEX)


class _Part(NamedTuple):
    content: bytes
    entry: int | None = None  # Where the index describes it.
    kind: int = 0


class Trailer(NamedTuple):
    """The bytes after the picture, cut into the parts that the index lists and those between."""

    parts: list[_Part]
    table: bytes = b""
    first_entry: int = 0

    @classmethod
    def of(cls, content: bytes, index_at: slice | None, end: int) -> "Trailer":
        """Cut up a file's content from `end` on. An index that does not fit it is left out."""
        whole = cls([_Part(content[end:])])
        if index_at is None:
            return whole
        index, parts = content[index_at], []
        try:
            layout, first = Layout.of(index)
            table = layout.read(io.BytesIO(index), first)[0][_ENTRIES]
            entries = range(table.at + _ENTRY_BYTES, table.at + len(table.value), _ENTRY_BYTES)
            found = [(*struct.unpack_from(f"{layout.order}III", index, at), at) for at in entries]
        except (ValueError, KeyError, struct.error):
            return whole
        for kind, size, offset, at in sorted(found, key=lambda each: each[2]):
            start = index_at.start + offset
            if start < end or content[start : start + 2] != b"\xff\xd8":
                return whole
            parts += [
                _Part(content[end:start]),
                _Part(content[start : start + size], at, kind >> 16 & 0xFF),
            ]
            end = start + size
        return cls([*parts, _Part(content[end:])], index, table.at) if parts else whole

    def names(self) -> list[str]:
        """Name what another format would lose."""
        return [
            _name(each)
            for each in self.parts
            if each.content.strip(b"\0\xff") and each.kind != _PREVIEWS
        ]

    def has_other_views(self) -> bool:
        """Tell whether it holds more of a stereo pair or a panorama."""
        return any(each.kind == _VIEWS for each in self.parts)

    def after(self, head: int, tail: int, picture: Picture) -> tuple[bytes, bytes]:
        """Return the index's segment, to go between so many bytes of a result, and the trailer."""
        contents = [_remade(each, picture) for each in self.parts]
        if not self.table:
            return b"", b"".join(contents)
        index, order = bytearray(self.table), Layout.of(self.table)[0].order
        offset = len(index) + tail
        struct.pack_into(f"{order}I", index, self.first_entry + 4, head + _SEGMENT_HEAD + offset)
        for part, content in zip(self.parts, contents, strict=True):
            if part.entry is not None:
                struct.pack_into(f"{order}II", index, part.entry + 4, len(content), offset)
            offset += len(content)
        return INDEX + index, b"".join(contents)


def _name(part: _Part) -> str:
    if any(word in part.content[: 1 << 16] for word in (b"hdrgm", b"HDRGainMap", b"iso:ts:21496")):
        return "HDR gain map"
    return "further pictures" if part.entry is not None else "appended data, such as a film"


def _remade(part: _Part, picture: Picture) -> bytes:
    if part.kind == _PREVIEWS:
        errors = (OSError, ValueError, Image.DecompressionBombError)
        with contextlib.suppress(*errors), Image.open(io.BytesIO(part.content)) as old:
            return preview(picture, old.size)
    return part.content
