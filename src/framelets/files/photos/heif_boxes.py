"""The container of AVIF (ISO/IEC 23008-12). No library writes both deep samples and metadata."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

Box = tuple[bytes, bytes]


@dataclass
class Item:
    """A coded picture, or a block of metadata."""

    kind: bytes
    content: bytes = b""
    label: bytes = b"\0"  # Its name, and perhaps a media type.
    properties: list[tuple[Box, bool]] = field(default_factory=list)  # And if each is essential.
    references: list[tuple[bytes, int]] = field(default_factory=list)

    def property(self, kind: bytes, start: bytes = b"") -> bytes | None:
        """Return what follows `start` in the first such property."""
        bodies = (body for (own, body), _ in self.properties if own == kind)
        return next((each[len(start) :] for each in bodies if each.startswith(start)), None)


@dataclass
class Container:
    """A file's items, by number."""

    brands: bytes
    primary: int
    items: dict[int, Item]


def _boxes(content: bytes) -> Iterator[Box]:
    at = 0
    while at + 8 <= len(content):
        (size, kind), head = struct.unpack_from(">I4s", content, at), 8
        if size == 1:
            (size,), head = struct.unpack_from(">Q", content, at + 8), 16
        size = max(size or len(content) - at, head)
        yield kind, content[at + head : at + size]
        at += size


class _Numbers(io.BytesIO):
    def take(self, size: int) -> int:
        if len(content := self.read(size)) < size:
            raise ValueError("one of its boxes is cut short")
        return int.from_bytes(content)


def parsed(content: bytes) -> Container:
    """Return a file's items."""
    top = dict(_boxes(content))
    meta, items = dict(_boxes(top[b"meta"][4:])), {}
    for _, entry in _boxes(meta[b"iinf"][8 if meta[b"iinf"][0] else 6 :]):
        end = 8 if entry[0] > 2 else 6
        items[int.from_bytes(entry[4:end])] = Item(entry[end + 2 : end + 6], label=entry[end + 6 :])
    _locate(items, meta[b"iloc"], (content, meta.get(b"idat", b"")))
    references = meta.get(b"iref", bytes(4))
    for kind, body in _boxes(references[4:]):
        numbers, size = _Numbers(body), 4 if references[0] else 2
        item = items[numbers.take(size)]
        item.references += [(kind, numbers.take(size)) for _ in range(numbers.take(2))]
    (_, pool), *associations = _boxes(meta[b"iprp"])
    properties = list(_boxes(pool))
    for _, body in associations:
        numbers, bits = _Numbers(body[4:]), 15 if body[3] & 1 else 7
        for _ in range(numbers.take(4)):
            item = items[numbers.take(4 if body[0] else 2)]
            for code in [numbers.take(bits // 7) for _ in range(numbers.take(1))]:
                if index := code % (1 << bits):
                    item.properties.append((properties[index - 1], code != index))
    return Container(top[b"ftyp"], int.from_bytes(meta[b"pitm"][4:]), items)


def _locate(items: dict[int, Item], table: bytes, sources: tuple[bytes, bytes]) -> None:
    version, numbers, room = table[0], _Numbers(table[6:]), 2 * len(sources[0])
    (offset_size, length_size), (base_size, index_size) = (divmod(each, 16) for each in table[4:6])
    for _ in range(numbers.take(4 if version > 1 else 2)):
        item = items[numbers.take(4 if version > 1 else 2)]
        source = sources[numbers.take(2) if version else 0]
        base = numbers.take(2 + base_size) % 256**base_size
        for _ in range(numbers.take(2)):
            numbers.take(index_size if version else 0)
            start, length = base + numbers.take(offset_size), numbers.take(length_size)
            if start + length > len(source) or (room := room - (length or len(source))) < 0:
                raise ValueError("its data is cut short")
            item.content += source[start : start + length if length else None]


def _box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def packed(container: Container) -> bytes:
    """Return a file."""
    brands = _box(b"ftyp", container.brands)
    start = len(brands) + len(_meta(container, 0)) + 8
    contents = (item.content for item in container.items.values())
    return brands + _meta(container, start) + _box(b"mdat", *contents)


def _meta(container: Container, at: int) -> bytes:
    pool: list[Box] = []
    locations, entries, references, associations = [], [], [], []
    for number, item in container.items.items():
        locations.append(struct.pack(">HHHII", number, 0, 1, at, len(item.content)))
        at += len(item.content)
        entries.append(_box(b"infe", struct.pack(">B3xH2x", 2, number), item.kind, item.label))
        for kind, other in item.references:
            references.append(_box(kind, struct.pack(">HHH", number, 1, other)))
        pool += [box for box, _ in item.properties if box not in pool]
        if codes := [pool.index(box) + 1 + 128 * must for box, must in item.properties]:
            associations.append(struct.pack(">HB", number, len(codes)) + bytes(codes))
    count = struct.pack(">H", len(entries))
    return _box(
        b"meta",
        bytes(4),
        _box(b"hdlr", bytes(8), b"pict", bytes(13)),
        _box(b"pitm", struct.pack(">4xH", container.primary)),
        _box(b"iloc", bytes(4), b"\x44\0", count, *locations),
        _box(b"iinf", bytes(4), count, *entries),
        _box(b"iref", bytes(4), *references) if references else b"",
        _box(
            b"iprp",
            _box(b"ipco", *(_box(*each) for each in pool)),
            _box(b"ipma", struct.pack(">4xI", len(associations)), *associations),
        ),
    )
