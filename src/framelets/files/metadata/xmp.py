"""Taking out of an XMP packet what would be false of a result."""

import re

# These describe what follows the picture in a phone's JPEG, or lies in other segments of it.
_ATTACHMENTS = (
    rb"hdrgm:\w+|G?Container:Directory|GCamera:(?:MotionPhoto|MicroVideo)\w*|xmpNote:HasExtendedXMP"
)


def _without(packet: bytes, names: bytes) -> bytes:
    attribute = rb"""\s(?:%s)\s*=\s*(?:"[^"]*"|'[^']*')""" % names
    # An element that is never closed takes in the rest, so that the search is not repeated.
    element = rb"<(%s)(?:\s[^<>]*)?(?<!/)>.*?(?:</\1\s*>|(?P<unclosed>\Z))" % names
    pattern = re.compile(attribute + b"|" + element, re.DOTALL)
    return pattern.sub(lambda found: b"" if found["unclosed"] is None else found[0], packet)


def for_result(packet: bytes | None, dropped: list[str], has_attachments: bool = False) -> bytes:
    """Return the packet without thumbnails, nor word of attachments that are left behind."""
    result = _without(packet or b"", rb"x[am]p:Thumbnails")
    if packet and result != packet:
        dropped.append("XMP thumbnail")
    return result if has_attachments else _without(result, _ATTACHMENTS)


def without_development(packet: bytes) -> bytes:
    """Return the packet without raw settings or orientation, which would be applied twice."""
    return _without(packet, rb"crs:\w+|tiff:Orientation")
