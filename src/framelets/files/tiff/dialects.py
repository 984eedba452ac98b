"""What ImageJ, OME and the makers of microscopes say of axes and their steps."""

import contextlib
from typing import Any

from framelets.files.metadata import ome_xml, units
from framelets.files.metadata.directories import AGAIN, Tags, decoded
from framelets.files.picture import Picture

DESCRIPTION, _UNIT = 270, 296
_IMAGEJ_BASICS = {
    *("ImageJ", "images", "channels", "slices", "frames", "hyperstack", "mode", "loop", "order"),
    *("spacing", "finterval", "unit", "yunit", "zunit", "tunit", "xorigin", "yorigin", "zorigin"),
}
_DIALECTS = ("ImageJ=", "SCIFIO=", '{"shape":', "shape=(")


def shows_measurements(tiff: Any) -> bool:
    """Tell whether a palette or a negative is only a way to display the samples."""
    return bool(tiff.is_imagej or tiff.is_ome or tiff.is_lsm or tiff.is_fluoview or tiff.is_stk)


def is_structural(description: bytes) -> bool:
    """Tell whether a description is an account of the pages, and not free text."""
    text = decoded(description).strip()
    return text.startswith(_DIALECTS) or text.endswith("OME>")


def describe(
    tiff: Any, series: Any, tags: Tags, picture: Picture
) -> tuple[dict[str, Any], list[str]]:
    """Fill in the picture. Return tifffile's own further keys, and the names of what is left."""
    keys, names = {}, []
    for code in (DESCRIPTION + AGAIN, DESCRIPTION):
        text = tags[code].value if code in tags else None
        if isinstance(text, bytes) and text.strip(b"\0") and not is_structural(text):
            picture.texts["Description"] = decoded(text)
    if tiff.is_imagej:
        names += _describe_imagej(tiff.imagej_metadata, series.keyframe, tags, picture)
    if series.kind == "ome":
        names += ome_xml.describe(tiff.ome_metadata, tiff.series.index(series), picture)
    elif series.kind == "shaped":
        own = tiff.shaped_metadata[tiff.series.index(series)]
        keys = {key: own[key] for key in own if key not in ("shape", "axes", "truncated")}
        picture.native_names += [f"description {key!r}" for key in keys]
    with contextlib.suppress(KeyError, TypeError, ValueError, IndexError):  # They vary by model.
        picture.scales = _makers_scales(tiff, series.keyframe) | picture.scales
    picture.scales = {
        axis: each
        for axis, each in picture.scales.items()
        if axis in picture.axes.replace("Q", "Z")
    }
    return keys, names


def _describe_imagej(info: dict[str, Any], page: Any, tags: Tags, picture: Picture) -> list[str]:
    def number(key: str, default: float) -> float:
        return float(info[key]) if isinstance(info.get(key), int | float) else default

    across, down = page.resolution
    unit = str(
        info.get("unit", {2: "inch", 3: "cm"}.get(page.resolutionunit, "") * (_UNIT in tags))
    )
    steps = {"X": 1 / (across or 1), "Y": 1 / (down or 1), "Z": abs(number("spacing", 1))}
    for axis, step in steps.items():
        own = str(info.get(f"{axis.lower()}unit", unit))
        picture.scales |= units.scale_of(
            axis, step, own, -number(f"{axis.lower()}origin", 0) * step
        )
    picture.scales |= units.scale_of("T", number("finterval", 0), str(info.get("tunit", "s")))
    picture.dpi = picture.dpi if _UNIT in tags else None  # ImageJ's default is not the inch.
    others = [key for key in info if key not in _IMAGEJ_BASICS]
    return [f"ImageJ metadata ({', '.join(others)})"] if others else []


def _makers_scales(tiff: Any, page: Any) -> dict[str, Any]:
    steps = {}
    if tiff.is_lsm:
        steps = {axis: (tiff.lsm_metadata[f"VoxelSize{axis}"] * 1e6, "µm") for axis in "XYZ"}
    elif tiff.is_fei:
        scan = tiff.fei_metadata["Scan"]
        steps = {"X": (scan["PixelWidth"] * 1e9, "nm"), "Y": (scan["PixelHeight"] * 1e9, "nm")}
    elif tiff.is_sem:
        steps = dict.fromkeys("XY", tiff.sem_metadata["ap_image_pixel_size"][1:])
    elif page.is_sis:
        steps = {
            axis: (page.tags["OlympusSIS"].value[f"pixelsize{axis.lower()}"] * 1e6, "µm")
            for axis in "XY"
        }
    scales = (units.scale_of(axis, step, unit) for axis, (step, unit) in steps.items())
    return {axis: scale for each in scales for axis, scale in each.items()}
