"""Taking out of an XMP packet what would be false of a result."""

import re

# These describe what follows the picture in a phone's JPEG, or lies in other segments of it.
_ATTACHMENTS = (
    rb"hdrgm:\w+|G?Container:Directory|GCamera:(?:MotionPhoto|MicroVideo)\w*|xmpNote:HasExtendedXMP"
)


def _without(packet: bytes, names: bytes) -> bytes:
    attribute = rb"""\s(?:%s)\s*=\s*(?:"[^"]*"|'[^']*')""" % names
    element = rb"<(%s)(?:\s[^<>]*)?(?<!/)>.*?</\1\s*>" % names
    return re.sub(attribute + b"|" + element, b"", packet, flags=re.DOTALL)


def for_result(packet: bytes | None, dropped: list[str], has_attachments: bool = False) -> bytes:
    """Return the packet without thumbnails, nor word of attachments that are left behind."""
    result = _without(packet or b"", rb"x[am]p:Thumbnails")
    if packet and result != packet:
        dropped.append("XMP thumbnail")
    return result if has_attachments else _without(result, _ATTACHMENTS)


def without_development(packet: bytes) -> bytes:
    """Return the packet without raw settings or orientation, which would be applied twice."""
    return _without(packet, rb"crs:\w+|tiff:Orientation")
