"""OME-XML. A document is edited as text, so that all else in it stays as it was."""

import contextlib
import math
import re
from pathlib import PureWindowsPath
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from framelets._arrays import DType
from framelets.files.metadata import units
from framelets.files.picture import Optics, Picture
from framelets.restore.deconvolution.optics import IMMERSION_INDICES

_STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_TYPES = {"float32": "float", "float64": "double"}
_BASICS = {"Image", "Description", "Pixels", "Channel", "LightPath", "TiffData", "UUID"}
_CHANNEL_BASICS = {"ID", "Name", "SamplesPerPixel"}
_MODES = {"WideField": "widefield", "Other": None}
_MODES |= dict.fromkeys(("LaserScanningConfocalMicroscopy", "SpinningDiskConfocal"), "confocal")
_ROOT_UUID = re.compile(r"""(<(?:\w+:)?OME\b[^>]*?)(\sUUID=["'][^"']*["'])""")
_PIXELS = r"<(?:\w+:)?Pixels\s[^>]*>"


def describe(xml: str, index: int, picture: Picture) -> list[str]:
    """Read what other formats can hold of an image, and name the rest."""
    root = ElementTree.fromstring(xml)
    image = root.findall("{*}Image")[index]
    pixels = image.findall("{*}Pixels")[0]
    for axis, name in _STEPS.items():
        if name in pixels.attrib:
            unit = pixels.get(f"{name}Unit", "s" if axis == "T" else "µm")
            picture.scales |= units.scale_of(axis, float(pixels.attrib[name]), unit)
    channels = pixels.findall("{*}Channel")
    if any(names := [each.get("Name", "") for each in channels]):
        picture.channel_names = names
    picture.optics = [_optics(root, image, each) for each in channels or [pixels]]
    if not re.fullmatch(r"(Image:?\d+)?", title := image.get("Name", "")):
        picture.texts["Title"] = title
    if description := image.findtext("{*}Description"):
        picture.texts["Description"] = description
    others = {each.tag.rpartition("}")[2] for each in (*root, *image, *pixels)} - _BASICS
    if any(set(each.attrib) - _CHANNEL_BASICS for each in channels):
        others.add("Channel")
    return [f"OME metadata ({', '.join(sorted(others))})"] if others else []


def _optics(root: Element, image: Element, channel: Element) -> Optics:
    """Return a channel's optics. A value that makes no sense counts as not stated."""
    settings = image.find("{*}ObjectiveSettings")
    used = {} if settings is None else settings.attrib
    objectives = [each.attrib for each in root.findall("{*}Instrument/{*}Objective")]
    objectives = [each for each in objectives if each.get("ID") == used.get("ID", each.get("ID"))]
    objective = objectives[0] if len(objectives) == 1 else {}
    medium = used.get("Medium", objective.get("Immersion", "")).lower().removesuffix("dipping")

    def wavelength(name: str) -> float | None:
        given = _positive(channel.get(name)) or 0
        scale = units.converted(
            units.scale_of("X", given, channel.get(f"{name}Unit", "nm")), "X", "µm"
        )
        return scale.step if scale else None

    mode = channel.get("AcquisitionMode", "Other")
    return Optics(
        _MODES.get(mode, mode),
        _positive(objective.get("LensNA")),
        _positive(used.get("RefractiveIndex")) or IMMERSION_INDICES.get(medium),
        wavelength("EmissionWavelength"),
        wavelength("ExcitationWavelength"),
    )


def _positive(text: str | None) -> float | None:
    try:
        value = float(text or 0)
    except ValueError:
        return None
    return value if 0 < value < math.inf else None


def standing_alone(xml: str) -> str:
    """Return a single file's document without its references to that file, which no result is."""
    alone = re.sub(r"<((?:\w+:)?UUID)\b(?:[^>]*/>|[^>]*>[^<]*</\1>)", "", xml)
    return xml if alone == xml else _ROOT_UUID.sub(r"\1", alone, 1)


def companion_name(xml: str) -> str | None:
    """Return the name of the file that has the whole document, if this one only points at it."""
    if "BinaryOnly" in xml:
        with contextlib.suppress(ElementTree.ParseError):
            for each in ElementTree.fromstring(xml).findall("{*}BinaryOnly"):
                return PureWindowsPath(each.get("MetadataFile", "")).name
    return None


def as_seen_from(own: str, whole: str) -> str:
    """Return a companion's document with the UUID of the file whose own document this is."""
    uuid = found[2] if (found := _ROOT_UUID.search(own)) else ""
    return re.sub(
        r"<(?:\w+:)?OME\b", lambda at: at[0] + uuid, _ROOT_UUID.sub(r"\1", whole, 1), count=1
    )


def retyped(xml: str, index: int, dtype: DType) -> str:
    """Return the document, with the samples of one image of another type."""
    found = list(re.finditer(_PIXELS, xml))[index]
    start = re.sub(r"""\sSignificantBits=["']\d+["']""", "", found[0])
    kind = f' Type="{_TYPES.get(dtype.name, dtype.name)}"'
    return (
        xml[: found.start()]
        + re.sub(r"""\sType=["'][\w-]+["']""", kind, start)
        + xml[found.end() :]
    )


def holds_type(dtype: DType) -> bool:
    """Tell whether OME has a name for the type."""
    return dtype.name in _TYPES or (dtype.kind in "iu" and dtype.itemsize <= 4)


def metadata_for(picture: Picture) -> tuple[dict[str, Any], list[str]]:
    """Return what tifffile makes a document of, and the keys of what is in it."""
    metadata: dict[str, Any] = {"axes": picture.axes}
    kept = []
    for axis, (step, unit, _) in picture.scales.items():
        if units.long_name(axis, unit) or (not unit and axis != "T"):
            metadata |= {_STEPS[axis]: step, f"{_STEPS[axis]}Unit": unit or "pixel"}
    if all(_STEPS[axis] in metadata for axis in picture.scales):
        kept.append("scales")
    count = picture.data.shape[picture.axes.index("C")] if "C" in picture.axes else 1
    if len(picture.channel_names) == count:
        metadata["Channel"] = {"Name": list(map(_legal, picture.channel_names))}
        kept.append("channel_names")
    for key, name in (("Title", "Name"), ("Description", "Description")):
        if key in picture.texts:
            metadata[name] = _legal(picture.texts[key])
            kept.append(key)
    return metadata, kept


def _legal(text: str) -> str:
    return re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
