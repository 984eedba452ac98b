"""Photoshop's image resources, in which JPEG and TIFF files keep IPTC data and much else."""

import struct
from collections.abc import Iterator

_IPTC = 1028
_THUMBNAILS = (1033, 1036)


def _resources(block: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """Yield each resource's number, its content, and all its bytes. Damage counts as one."""
    at, last = 0, len(block.rstrip(b"\0"))
    while at < last:
        try:
            number, name_length = struct.unpack_from(">HB", block, at + 4)
            start = at + 12 + name_length // 2 * 2
            (size,) = struct.unpack_from(">I", block, start - 4)
        except struct.error:
            number, start, size = 0, at, len(block)
        end = start + size + size % 2
        yield number, block[start : start + size], block[at:end]
        at = end


def iptc_in(block: bytes) -> bytes | None:
    """Return the IPTC data."""
    return next((content for number, content, _ in _resources(block) if number == _IPTC), None)


def has_more_than_iptc(block: bytes) -> bool:
    """Tell whether another format would lose something besides a thumbnail."""
    return any(number not in (_IPTC, *_THUMBNAILS) for number, _, _ in _resources(block))


def without_thumbnails(block: bytes, dropped: list[str]) -> bytes:
    """Return the resources that stay true, and name the others."""
    if not any(number in _THUMBNAILS for number, _, _ in _resources(block)):
        return block
    dropped.append("Photoshop thumbnail")
    return b"".join(whole for number, _, whole in _resources(block) if number not in _THUMBNAILS)


def holding(iptc: bytes) -> bytes:
    """Return resources with this IPTC data alone."""
    return struct.pack(">4sH2xI", b"8BIM", _IPTC, len(iptc)) + iptc + bytes(len(iptc) % 2)
