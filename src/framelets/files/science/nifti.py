"""NIfTI-1 and NIfTI-2, by nibabel's headers. Axes are in nibabel's order, X first."""

import contextlib
from collections.abc import Collection
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from framelets._arrays import DType
from framelets.files import compressed
from framelets.files.axes import as_planes, in_order, squeezed
from framelets.files.format import Format, Request, UnsupportedError
from framelets.files.lazy import mapped, raw_array, write_raw
from framelets.files.metadata import units
from framelets.files.metadata.directories import decoded
from framelets.files.picture import Picture, guessed_extras
from framelets.files.tones import MEASURED, Packing

_AXES = "XYZTCUV"
_LENGTHS, _TIMES = {1: "m", 2: "mm", 3: "µm"}, {8: "s", 16: "ms", 24: "µs"}
_CIFTI = range(3000, 3100)
_MAX_SIDE = 2**15 - 1  # In NIfTI-1.


class _Header(NamedTuple):
    fields: Any
    extensions: bytes  # All that lies between the fields and the samples.
    packing: Packing


def _read(path: Path, request: Request) -> Picture:
    import nibabel

    is_second = compressed.first_bytes(path, 8)[4:7] == b"n+2"
    kind: Any = nibabel.Nifti2Header if is_second else nibabel.Nifti1Header
    with compressed.opened(path) as file:
        fields = kind(file.read(kind.sizeof_hdr), check=False)
        offset = max(int(fields["vox_offset"]), kind.single_vox_offset)
        Request().check_size((offset,))
        extensions = file.read(offset - kind.sizeof_hdr)
    if fields["intent_code"] in _CIFTI:
        raise UnsupportedError("it is CIFTI, which holds values on a surface and not an image")
    dtype, shape = fields.get_data_dtype(), fields.get_data_shape()
    axes, colours = _AXES[: len(shape)], "grey"
    if inks := len(dtype.names or ()):
        dtype, shape, axes, colours = np.dtype("u1"), (inks, *shape), "S" + axes, "rgb"
    if not dtype.itemsize:
        raise UnsupportedError(f"its type of data, {fields['datatype']}, is not supported")
    slope, intercept = (
        fields.get_slope_inter() if dtype.kind != "c" and colours == "grey" else (1, 0)
    )
    packing = Packing(dtype.newbyteorder("="), slope or 1.0, intercept or 0.0)
    data = mapped(raw_array(path, offset, dtype, shape[::-1], request), packing.unpacked)
    picture = in_order(Picture(data, axes[::-1], colours), _AXES + "S")
    picture.extras = guessed_extras(colours, picture.samples)
    picture.native = _Header(fields, extensions, packing)
    _describe(fields, picture)
    picture.native_names += ["NIfTI extensions"] * any(extensions[:1])
    return picture


def _describe(fields: Any, picture: Picture) -> None:
    steps, code = abs(fields["pixdim"][1:5]), int(fields["xyzt_units"])
    origins = np.zeros(4)
    if fields["sform_code"] or fields["qform_code"]:
        with contextlib.suppress(Exception):  # nibabel has its own class of errors.
            affine = fields.get_best_affine()
            if np.allclose(affine[:3, :3], np.diag(steps[:3])):
                origins[:3] = affine[:3, 3]
            else:
                picture.native_names.append("affine")
    for axis, step, origin in zip("XYZT", steps, origins, strict=True):
        unit = _TIMES.get(code & 56, "") if axis == "T" else _LENGTHS.get(code & 7, "")
        if axis in picture.axes:
            picture.scales |= units.scale_of(axis, float(str(step)), unit, origin)
    if description := decoded(fields["descrip"].item().partition(b"\0")[0]):
        picture.texts["Description"] = description
    if any(fields[each] for each in ("intent_code", "slice_code", "dim_info", "toffset")):
        picture.native_names.append("NIfTI intent and timing")


def _arranged(picture: Picture) -> Picture | None:
    """Return it with an axis for each of the first few of NIfTI's."""
    if isinstance(picture.native, _Header):
        return in_order(picture, "S" + _AXES)
    if not picture.is_labelled:  # nibabel will index it as NumPy did.
        return Picture(picture.data, _AXES[: picture.data.ndim]) if picture.data.ndim < 8 else None
    if (planes := as_planes(squeezed(picture), _AXES)) is None:
        return None
    axes = _AXES[: _AXES.index(planes.axes[-1]) + 1]
    return Picture(
        planes.data[tuple(slice(None) if each in planes.axes else None for each in axes)], axes
    )


def _is_nifti_type(dtype: DType) -> bool:
    return dtype.kind in "iu" or dtype.name in ("float32", "float64", "complex64", "complex128")


def _holds(picture: Picture) -> bool:
    if isinstance(picture.native, _Header) and "S" in picture.axes:
        return bool(picture.data.dtype == np.uint8)
    return _is_nifti_type(picture.data.dtype) and _arranged(picture) is not None


def _write(file: BinaryIO, picture: Picture) -> Collection[str]:
    arranged = _arranged(picture)
    assert arranged is not None
    data = arranged.data
    if isinstance(picture.native, _Header):
        fields, extensions, packing = picture.native
        fields, kept = fields.copy(), ["native", "scales", "origin", "Description"]
        if picture.is_retyped and "S" not in picture.axes:
            packing = Packing(data.dtype)
            fields.set_data_dtype(data.dtype)
            fields.set_slope_inter(1, 0)
        data = packing.packed(data)
        # FreeSurfer puts a length that is too great for `dim` into glmin.
        has_statistics = fields.sizeof_hdr == 348 and fields["dim"][1] != -1
        if has_statistics and (fields["glmax"] or fields["glmin"]):
            fields["glmax"] = fields["glmin"] = 0
            picture.dropped.append("statistics (glmin and glmax)")
    else:
        (fields, kept), extensions = _new_header(picture, data), bytes(4)
        picture.dropped += picture.roles
    fields["vox_offset"] = fields.sizeof_hdr + len(extensions)
    file.write(fields.binaryblock + extensions)
    write_raw(file, data.T, data.dtype.newbyteorder(fields.endianness))
    return kept


def _new_header(picture: Picture, data: Any) -> tuple[Any, list[str]]:
    import nibabel

    kind: Any = nibabel.Nifti1Header if max(data.shape) <= _MAX_SIDE else nibabel.Nifti2Header
    fields, affine, scales, kept = kind(), np.eye(4), picture.scales, []
    fields.set_data_shape(data.shape)
    fields.set_data_dtype(data.dtype.newbyteorder("="))
    fields.set_slope_inter(1, 0)
    known = [step for axis in "XYZ" if (step := units.converted(scales, axis, "mm"))]
    length = "" if not known else "mm" if min(each.step for each in known) > 0.02 else "µm"
    placed = {
        axis: units.converted(scales, axis, length) if length else scales.get(axis)
        for axis in "XYZ"
    }
    for at, scale in enumerate(placed.values()):
        if scale:
            affine[at, at], affine[at, 3] = scale.step, scale.origin
    fields.set_qform(affine, "aligned")
    fields.set_sform(affine, "aligned")
    if time := units.converted(scales, "T", "s"):
        fields["pixdim"][4], fields["toffset"] = time.step, time.origin
    fields.set_xyzt_units({"mm": "mm", "µm": "micron"}.get(length), "sec" if time else None)
    if all((placed | {"T": time})[axis] for axis in scales):
        kept += ["scales", "origin"]
    if len(description := picture.texts.get("Description", "").encode(errors="replace")) < 80:
        fields["descrip"] = description
        kept.append("Description")
    return fields, kept


FORMATS = (
    Format(
        "NIfTI",
        (".nii", ".nii.gz", ".nii.bz2"),
        rb".{344}n\+1\0|.{4}n\+2\0",
        _read,
        _write,
        _holds,
        MEASURED,
        library=("nibabel", "nifti"),
    ),
)
