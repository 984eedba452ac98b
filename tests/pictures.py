"""The parts of picture files, made and taken apart by their specifications."""

import struct
import zlib


def png_chunk(kind, body):
    return struct.pack(">I4s", len(body), kind) + body + struct.pack(">I", zlib.crc32(kind + body))


def png_chunks(content):
    at, found = 8, []
    while at < len(content):
        size, kind = struct.unpack_from(">I4s", content, at)
        found.append((kind, content[at + 8 : at + 8 + size]))
        at += size + 12
    return found


def segment(marker, body):
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def tiff_file(width, height, bits, photometric, samples, *extras):
    """Return one strip of packed samples. Extras are (code, type, count, packed value)."""
    shorts = {256: width, 257: height, 258: bits, 259: 1, 262: photometric, 278: height}
    tags = [(code, 3, 1, struct.pack("<H", value)) for code, value in shorts.items()]
    tags += [(273, 4, 1, struct.pack("<I", 8)), (279, 4, 1, struct.pack("<I", len(samples)))]
    body, entries = samples + bytes(len(samples) % 2), b""
    for code, kind, count, value in sorted([*tags, *extras]):
        field = value if len(value) <= 4 else struct.pack("<I", 8 + len(body))
        body += value + bytes(len(value) % 2) if len(value) > 4 else b""
        entries += struct.pack("<HHI4s", code, kind, count, field)
    count = struct.pack("<H", len(entries) // 12)
    return b"II*\0" + struct.pack("<I", 8 + len(body)) + body + count + entries + bytes(4)
