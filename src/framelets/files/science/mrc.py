"""MRC2014 maps, tomograms and stacks of images, by mrcfile's header."""

import functools
import struct
from collections.abc import Collection
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from framelets._arrays import Array, DType, Shape
from framelets.chunked import Region
from framelets.files import compressed
from framelets.files.axes import as_planes, squeezed
from framelets.files.format import Format, Request, UnsupportedError
from framelets.files.lazy import Lazy, raw_array, write_raw
from framelets.files.metadata import units
from framelets.files.metadata.directories import decoded
from framelets.files.picture import Picture
from framelets.files.tones import MEASURED

_HEADER_BYTES = 1024
_MODES = {0: "int8", 1: "int16", 2: "float32", 4: "complex64", 6: "uint16", 12: "float16"}
_FOUR_BITS = 101  # A mode with two samples in a byte. It is written back as mode 0.
_IMAGES, _VOLUME, _VOLUMES = 0, 1, 401  # Space groups.
_STACK_ENDINGS = (".mrcs", ".st", ".ali")
_VOLUME_ENDINGS = (".map", ".rec", ".ccp4")
_TILT_FILES = (".mdoc", ".rawtlt", ".tlt")
_IMOD, _IMOD_AT = 1146047817, 152  # With this stamp, a flag tells whether bytes are signed.
_ANGSTROM = "\u00c5"
_LABELS, _LABEL_BYTES = 10, 80


class _Header(NamedTuple):
    fields: Any
    extended: bytes
    dtype: DType


def _fields_in(content: bytes) -> Any:
    """Return the header in the order of bytes that makes sense. Old files do not stamp it."""
    from mrcfile.dtypes import HEADER_DTYPE

    if len(content) < _HEADER_BYTES:
        raise ValueError("its header is cut short")
    both = [np.frombuffer(content, HEADER_DTYPE.newbyteorder(order)).reshape(()) for order in "<>"]
    return min(both, key=lambda each: sum(abs(int(each[name])) for name in ("mode", "mapc", "nz")))


def _read(path: Path, request: Request) -> Picture:
    with compressed.opened(path) as file:
        fields = _fields_in(file.read(_HEADER_BYTES))
        if (size := int(fields["nsymbt"])) < 0 or min(
            int(fields[each]) for each in ("nx", "ny", "nz")
        ) < 1:
            raise ValueError("its header has a size out of range")
        Request().check_size((size,))
        extended = file.read(size)
    order = fields.dtype["mode"].str[0]
    labels = [decoded(each).strip() for each in fields["label"][: max(int(fields["nlabl"]), 0)]]
    shape, axes = _shape_and_axes(fields, _is_stack(path, fields, labels))
    if fields["mode"] == _FOUR_BITS:
        pairs = (*shape[:-1], (shape[-1] + 1) // 2)
        stored = raw_array(path, _HEADER_BYTES + size, dtype := np.dtype("u1"), pairs, request)
        data, fields = Lazy(shape, dtype, functools.partial(_unpacked, stored)), fields.copy()
        fields["mode"] = 0
    else:
        dtype = _sample_type(fields)
        data = raw_array(path, _HEADER_BYTES + size, dtype.newbyteorder(order), shape, request)
    picture = Picture(data, axes, native=_Header(fields, extended, dtype))
    for axis in set(axes) & set("XYZ"):
        if count := int(fields[f"m{axis.lower()}"]):
            step = float(str(fields["cella"][axis.lower()] / np.float32(count)))
            picture.scales |= units.scale_of(axis, step, _ANGSTROM, fields["origin"][axis.lower()])
    if any(labels):
        picture.texts["Comment"] = "\n".join(labels)
    picture.native_names += ["extended header"] * bool(extended)
    if any(fields[f"n{axis}start"] for axis in "xyz") or set(fields["cellb"].item()) - {0, 90}:
        picture.native_names.append("unit cell and start")
    return picture


def _sample_type(fields: Any) -> DType:
    if int(fields["mode"]) not in _MODES:
        raise UnsupportedError(f"MRC's mode {fields['mode']} is not supported")
    stamp, flags = struct.unpack_from(
        f"{fields.dtype['mode'].str[0]}ii", fields.tobytes(), _IMOD_AT
    )
    # Before MRC2014 most programs took bytes as unsigned, and the header's range shows it.
    is_unsigned = not flags & 1 if stamp == _IMOD else fields["dmin"] >= 0 and fields["dmax"] >= 128
    return np.dtype("u1" if fields["mode"] == 0 and is_unsigned else _MODES[int(fields["mode"])])


def _unpacked(pairs: Any, region: Region) -> Array:
    """Return a region of samples of four bits. The first of a pair is in the low bits."""
    *others, columns = region
    both = pairs[*others, columns.start // 2 : (columns.stop + 1) // 2]
    values = np.stack([both & 15, both >> 4], axis=-1).reshape(*both.shape[:-1], -1)
    return values[..., columns.start % 2 :][..., : columns.stop - columns.start]


def _is_stack(path: Path, fields: Any, labels: list[str]) -> bool:
    """Tell whether the sections are separate images.

    MRC2014 gives those space group 0 and MZ = 1. But older volumes have that group too, with
    MZ = NZ, and so do the tilt series and movies of SerialEM and IMOD.
    """
    name = path.name.lower().removesuffix(".gz").removesuffix(".bz2")
    if name.endswith(_STACK_ENDINGS) or fields["ispg"] != _IMAGES:
        return name.endswith(_STACK_ENDINGS)
    if fields["mz"] != fields["nz"] or fields["nz"] == 1:
        return True
    text = " ".join(labels).lower()
    if name.endswith(_VOLUME_ENDINGS) or "reconstruct" in text:
        return False
    beside = (path.with_name(own + end) for own in (path.name, path.stem) for end in _TILT_FILES)
    # With no symmetry to describe, an extended header has a record for each exposure.
    has_records = fields["nsymbt"] > 0
    return has_records or "serialem" in text or "tilt axis" in text or any(map(Path.exists, beside))


def _shape_and_axes(fields: Any, is_stack: bool) -> tuple[Shape, str]:
    depth, *plane = (int(fields[each]) for each in ("nz", "ny", "nx"))
    mapping = [int(fields[each]) for each in ("maps", "mapr", "mapc")]
    axes = "".join("XYZ"[each - 1] for each in mapping) if sorted(mapping) == [1, 2, 3] else "ZYX"
    group, sections = int(fields["ispg"]), int(fields["mz"])
    if group >= _VOLUMES and sections > 0 and depth % sections == 0:
        return (depth // sections, sections, *plane), "T" + axes
    if is_stack:
        return (tuple(plane), axes[1:]) if depth == 1 else ((depth, *plane), "T" + axes[1:])
    return (depth, *plane), axes


def _arranged(is_stack: bool, picture: Picture) -> Picture | None:
    if isinstance(picture.native, _Header):
        return picture
    planes = as_planes(squeezed(picture), "TZYX")
    if planes is None or not planes.axes.endswith("YX") or (is_stack and len(planes.axes) > 3):
        return None
    return planes


def _holds(picture: Picture) -> bool:
    return picture.data.dtype.name in ("uint8", *_MODES.values())


def _write(is_stack: bool, file: BinaryIO, picture: Picture) -> Collection[str]:
    dtype = picture.data.dtype.newbyteorder("=")
    if isinstance(picture.native, _Header):
        fields, extended = picture.native.fields.copy(), picture.native.extended
        kept = ["native", "scales", "origin", "Comment"]
    else:
        (fields, kept), extended = _new_header(picture, is_stack), b""
    order = fields.dtype["mode"].str[0]
    if not isinstance(picture.native, _Header) or dtype != picture.native.dtype:
        dtype = np.dtype("u2") if dtype == np.uint8 else dtype  # MRC2014 has no unsigned bytes.
        fields["mode"] = next(mode for mode, name in _MODES.items() if name == dtype.name)
    _set_statistics(fields, picture.data)
    content = bytearray(fields.tobytes())
    stamp, flags = struct.unpack_from(f"{order}ii", content, _IMOD_AT)
    if stamp == _IMOD and dtype == np.int8:
        struct.pack_into(f"{order}ii", content, _IMOD_AT, stamp, flags | 1)
    file.write(content + extended)
    write_raw(file, picture.data, dtype.newbyteorder(order))
    return kept


def _set_statistics(fields: Any, data: Array) -> None:
    values = (0.0, -1.0, -2.0, -1.0)  # The standard's way to say that they are not known.
    if data.dtype.kind != "c" and np.isfinite(ends := (data.min(), data.max())).all():
        mean = data.mean(dtype=np.float64)
        power = sum(np.square(each - mean, dtype=np.float64).sum() for each in data) / data.size
        values = (ends[0], ends[1], mean, np.sqrt(power))
    fields["dmin"], fields["dmax"], fields["dmean"], fields["rms"] = values


def _new_header(picture: Picture, is_stack: bool) -> tuple[Any, list[str]]:
    from mrcfile.dtypes import HEADER_DTYPE

    fields, kept = np.zeros((), HEADER_DTYPE.newbyteorder("<")), []
    *leading, height, width = picture.data.shape
    is_volume = "Z" in picture.axes and not is_stack
    counts = {"X": width, "Y": height, "Z": leading[-1] if is_volume else 1}
    fields["nx"], fields["ny"], fields["nz"] = width, height, np.prod(leading, dtype=int)
    fields["ispg"] = _IMAGES if not is_volume else _VOLUMES if len(leading) > 1 else _VOLUME
    fields["mapc"], fields["mapr"], fields["maps"], fields["cellb"] = 1, 2, 3, (90, 90, 90)
    fields["map"], fields["machst"], fields["nversion"] = b"MAP ", (0x44, 0x44, 0, 0), 20141
    placed = {axis: units.converted(picture.scales, axis, _ANGSTROM) for axis in counts}
    for axis, count in counts.items():
        fields[f"m{axis.lower()}"] = count
        if scale := placed[axis]:
            fields["cella"][axis.lower()] = scale.step * count
            fields["origin"][axis.lower()] = scale.origin
    if all(map(placed.get, picture.scales)):
        kept += ["scales", "origin"]
    text = picture.texts.get("Comment", "")
    labels = [each for each in text.splitlines() if each.strip()]
    if (
        text.isascii()
        and len(labels) <= _LABELS
        and all(len(each) <= _LABEL_BYTES for each in labels)
    ):
        fields["nlabl"], fields["label"][: len(labels)] = len(labels), labels
        kept.append("Comment")
    return fields, kept


FORMATS = tuple(
    Format(
        "MRC",
        endings,
        rb".{208}MAP[ \0]",
        _read,
        functools.partial(_write, is_stack),
        _holds,
        MEASURED,
        functools.partial(_arranged, is_stack),
        library=("mrcfile", "mrc"),
    )
    for endings, is_stack in (
        ((".mrc", ".map", ".rec", ".ccp4", ".mrc.gz", ".map.gz", ".mrc.bz2"), False),
        (_STACK_ENDINGS, True),
    )
)
