"""PBM, PGM and PPM. Pillow would rescale their samples, and cut 16-bit colour to 8 bits."""

import functools
import math
import re
import string
from collections.abc import Collection
from pathlib import Path
from typing import BinaryIO

import numpy as np

from framelets._arrays import Array
from framelets.files.axes import as_photograph
from framelets.files.format import Format, Request, UnsupportedError
from framelets.files.lazy import write_raw
from framelets.files.metadata.directories import decoded
from framelets.files.picture import Picture, photograph
from framelets.files.tones import white_of

_COMMENT = re.compile(rb"# ?([^\r\n]*+)")
_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,10})"


def _read(path: Path, request: Request) -> Picture:
    content = path.read_bytes()
    kind = int(content[1:2])
    is_bilevel = kind in (1, 4)
    header = re.match(rb"P\d" + _NUMBER * (2 if is_bilevel else 3) + rb"(?:#[^\r\n]*+)?\s", content)
    if header is None:
        raise ValueError("its header lacks a number")
    width, height, white = (*map(int, header.groups()), 1)[:3]
    if not (width and height and 0 < white < 1 << 16):
        raise ValueError("its header has a number out of range")
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    request.check_size(shape)
    body, dtype = content[header.end() :], np.dtype("u1" if white < 256 else "u2")
    values: Array
    if kind < 4:
        values = _numbers(_COMMENT.sub(b"", body), is_bilevel)
        if values.size != math.prod(shape):
            raise ValueError(f"it has {values.size} samples, and not {math.prod(shape)}")
        values = values.reshape(shape)
    else:
        stored = (height, -(-width // 8)) if is_bilevel else shape
        if len(body) < math.prod(stored) * dtype.itemsize:
            raise ValueError("its data is cut short")
        values = np.frombuffer(body, dtype.newbyteorder(">"), math.prod(stored)).reshape(stored)
        if re.match(rb"\s*P[1-6]\s", body[values.nbytes :]):
            raise UnsupportedError("it holds several images, but only one is supported")
        if body[values.nbytes :] and header[0].endswith(b"\r") and body.startswith(b"\n"):
            values = np.frombuffer(body, values.dtype, values.size, 1).reshape(stored)  # Windows.
        values = np.unpackbits(values, 1, width) if is_bilevel else values
    if values.min() < 0 or values.max() > white:
        raise ValueError(f"it has samples outside 0 to {white}")
    picture = photograph((1 - values).astype(dtype) * 255 if is_bilevel else values.astype(dtype))
    picture.white = None if is_bilevel or white == np.iinfo(dtype).max else white
    if comments := _COMMENT.findall(header[0]):
        picture.texts["Comment"] = "\n".join(map(decoded, comments))
    return picture


def _numbers(text: bytes, is_bilevel: bool) -> Array:
    """Return the samples in plain text. Those of a bitmap need no space between them."""
    digits = text.translate(None, string.whitespace.encode())
    if not digits.isdigit():
        raise ValueError("its samples are not all whole numbers from 0 up")
    if is_bilevel:
        return np.frombuffer(digits, np.uint8) - ord("0")
    return np.fromstring(text, np.float32, sep=" ")  # Integers that are too large would wrap.


def _holds(counts: tuple[int, ...], picture: Picture) -> bool:
    dtype = picture.data.dtype
    return picture.samples in counts and dtype.kind == "u" and dtype.itemsize <= 2


def _write(file: BinaryIO, picture: Picture) -> Collection[str]:
    height, width = picture.data.shape[:2]
    white = white_of(picture.data.dtype, picture.white)
    comments = "".join(f"# {line}\n" for line in picture.texts.get("Comment", "").splitlines())
    header = f"P{5 if picture.samples == 1 else 6}\n{comments}{width} {height}\n{white}\n"
    file.write(header.encode(errors="replace"))
    write_raw(file, picture.data, np.dtype("u1" if white < 256 else ">u2"))
    return ("Comment",)


FORMATS = tuple(
    Format(
        name,
        (ending,),
        rb"P[1-6][\s#]",
        _read,
        _write,
        functools.partial(_holds, counts),
        ("white",),
        as_photograph,
    )
    for name, ending, counts in (
        ("PGM", ".pgm", (1,)),
        ("PPM", ".ppm", (3,)),
        ("PPM", ".pnm", (1, 3)),
    )
)
