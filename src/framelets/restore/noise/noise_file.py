"""A noise model as plain data, and as a JSON file. docs/formats.md describes both."""

import json
import reprlib
import zlib
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from framelets import _json
from framelets._atomic import atomic_writer
from framelets.restore.channels import MAX_CHANNELS
from framelets.restore.noise.findings import (
    Development,
    FrameLevel,
    LowRank,
    PeriodicStructure,
    Verdict,
)
from framelets.restore.noise.kinds import KINDS
from framelets.restore.noise.kinds.base import Fit, NoiseKind
from framelets.restore.noise.model import NoiseModel, spectrum_sigmas
from framelets.restore.noise.mosaic import Mosaic
from framelets.restore.noise.old_parts import BorderedLevelFunction, LegendreMap
from framelets.restore.noise.protocol import Fields, ModelPart, Numbers, Stabiliser
from framelets.restore.noise.sigma_maps import DepthProfile, GridMap, SigmaMap

FORMAT = "framelets noise"
VERSION = 5  # Each version adds fields to the one before.

_MAX_BYTES = 1 << 27
_REQUIRED = ("version", "checksum", "sigmas")
_OPTIONAL = (
    "basis",
    "stabilisers",
    "spectra",
    "sigma_maps",
    "depth_profile",
    "slice_axis",
    "mosaic",
)
_FINDINGS: dict[str, Any] = {
    "development": Development,
    "periodic": PeriodicStructure,
    "low_rank": LowRank,
    "frame_level": FrameLevel,
    "verdict": Verdict,
}

_Part = TypeVar("_Part", bound=ModelPart)


def checksum(kind: NoiseKind) -> str:
    """Return a CRC-32 of a kind and its parameters, which shows if they were changed later."""
    crc = zlib.crc32(kind.name.encode())
    for name, value in sorted(kind.known().items()):
        crc = zlib.crc32(name.encode() + (np.asarray(value, "<f8") + 0.0).tobytes(), crc)
    return f"{crc:08x}"


def serialise_model(fit: Fit) -> Fields:
    """Return the model as plain data, without the parts that it lacks."""
    model = fit.model
    stabilisers = [each and {"name": each.name} | each.serialise() for each in model.stabilisers]
    sigma_maps = [each and each.serialise() for each in model.sigma_maps]
    fields = {
        "version": VERSION,
        "checksum": checksum(fit.kind),
        "mosaic": model.mosaic and model.mosaic.serialise(),
        "stabilisers": stabilisers if any(stabilisers) else None,
        "basis": None if model.low_rank else model.basis,
        "sigmas": model.sigmas,
        "sigma_maps": sigma_maps if any(sigma_maps) else None,
        "slice_axis": model.slice_axis,
        "depth_profile": model.depth_profile and model.depth_profile.serialise(),
        **{name: own.serialise() for name in _FINDINGS if (own := getattr(model, name))},
        "estimated": model.is_estimated or None,
        "spectra": model.spectra,
    }
    return {name: value for name, value in fields.items() if value is not None}


def deserialise_model(given: object) -> NoiseModel:
    """Undo `serialise_model`, and refuse data that is not a sound model."""
    _check_version("model.version", given)
    fields = _json.check_fields("model", given, _REQUIRED, [*_OPTIONAL, *_FINDINGS, "estimated"])
    if not isinstance(is_estimated := fields.get("estimated") or False, bool):
        raise ValueError(f"model.estimated must be true or false, not {reprlib.repr(is_estimated)}")

    def numbers(name: str, allowed: Numbers) -> Any:
        return allowed.read(f"model.{name}", fields.get(name))

    def each_of(name: str) -> list[tuple[object, str]]:
        items = fields.get(name, [None] * len(sigmas))
        if not isinstance(items, list) or len(items) != len(sigmas):
            raise ValueError(f"model.{name} must be a list of {len(sigmas)}, as model.sigmas is")
        return [(item, f"model.{name}[{k}]") for k, item in enumerate(items)]

    sigmas = numbers("sigmas", Numbers(0, ndim=1))
    is_low_rank = fields.get("low_rank") is not None
    if is_low_rank and ("basis" in fields or "mosaic" in fields or len(sigmas) > MAX_CHANNELS):
        raise ValueError(
            f"model.low_rank goes with no basis, no mosaic and up to {MAX_CHANNELS:,} channels"
        )
    model = NoiseModel(
        stabilisers=[_stabiliser(*each) for each in each_of("stabilisers")],
        basis=np.eye(len(sigmas)) if is_low_rank else numbers("basis", Numbers(ndim=2)),
        sigmas=sigmas,
        spectra=numbers("spectra", Numbers(0, ndim=None, optional=True)),
        sigma_maps=[_sigma_map(*each) for each in each_of("sigma_maps")],
        depth_profile=_part(DepthProfile, fields.get("depth_profile"), "model.depth_profile"),
        slice_axis=numbers("slice_axis", Numbers(0, 2, dtype=int, optional=True)),
        mosaic=_part(Mosaic, fields.get("mosaic"), "model.mosaic"),
        is_estimated=is_estimated,
        **{name: _part(own, fields.get(name), f"model.{name}") for name, own in _FINDINGS.items()},
    )
    _check_consistency(model)
    return model


def _part(kind: type[_Part], fields: object, where: str) -> _Part | None:
    return None if fields is None else kind.deserialise(fields, where)


def _sigma_map(fields: object, where: str) -> SigmaMap | None:
    is_series = isinstance(fields, dict) and "coefficients" in fields
    return _part(LegendreMap if is_series else GridMap, fields, where)


def _stabiliser(fields: object, where: str) -> Stabiliser | None:
    if fields is None:
        return None
    table = {each.stabiliser.name: each.stabiliser for each in KINDS.values() if each.stabiliser}
    if not isinstance(fields, dict) or fields.get("name") not in list(table):
        raise ValueError(f"{where} must be null, or have a name among {', '.join(table)}")
    rest = {key: value for key, value in fields.items() if key != "name"}
    is_bordered = fields["name"] == BorderedLevelFunction.name and "border" in rest
    return (BorderedLevelFunction if is_bordered else table[fields["name"]]).deserialise(
        rest, where
    )


def _check_consistency(model: NoiseModel) -> None:
    count, spectra = len(model.sigmas), model.spectra
    is_square = model.basis.shape == (count, count)
    if not (model.low_rank or (is_square and np.linalg.slogdet(model.basis)[0])):
        raise ValueError(f"model.basis must be an invertible matrix of {count} x {count}")
    if model.mosaic and model.mosaic.planes != count:
        raise ValueError(f"model.mosaic has {model.mosaic.planes} planes, but there are {count}")
    if model.development and (count != 3 or model.mosaic):
        raise ValueError(f"model.development is for three colours, but there are {count} channels")
    if spectra is None:
        return
    if np.ndim(spectra) < 2 or len(spectra) != count or (model.mosaic and spectra.ndim != 3):
        raise ValueError(f"model.spectra must hold a spectrum for each of {count} components")
    if model.sigmas[spectrum_sigmas(spectra) == 0].any():
        raise ValueError("model.spectra must not be all zero for a component that has noise")


def _check_version(where: str, fields: object) -> None:
    """Check this first, as a later version may have other fields."""
    known = list(range(1, VERSION + 1))
    if isinstance(fields, dict) and (version := fields.get("version", 1)) not in known:
        raise ValueError(
            f"{where} is {reprlib.repr(version)}, but this release reads versions 1 to {VERSION}"
        )


def save(path: Path, fields: Fields, replace: bool) -> None:
    """Write the arguments of `Noise`, whole or not at all. Every number keeps all its bits."""
    content = (_to_text({"format": FORMAT, "version": VERSION} | fields, "") + "\n").encode()
    if len(content) > _MAX_BYTES:
        raise ValueError(
            f"the noise model takes {len(content):,} bytes, past the limit of {_MAX_BYTES:,}; "
            "give its spectrum on a coarser grid"
        )
    with atomic_writer(path, replace) as file:
        file.write(content)


def _to_text(value: object, indent: str) -> str:
    """Return JSON with a line for each field, and each array on one line."""
    inner = indent + "  "
    if isinstance(value, dict):
        lines = [f'{inner}"{key}": {_to_text(each, inner)}' for key, each in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(each, dict) for each in value):
        return "[\n" + ",\n".join(inner + _to_text(each, inner) for each in value) + f"\n{indent}]"
    return json.dumps(np.asarray(value).tolist(), allow_nan=False)


def load(path: Path, parameters: list[str]) -> Fields:
    """Return the arguments of `Noise` that a file holds: "kind", and some of `parameters`."""
    fields = _json.read(path, _MAX_BYTES)
    if isinstance(fields, dict) and fields.get("format", FORMAT) != FORMAT:
        raise ValueError(f'format must be "{FORMAT}", not {reprlib.repr(fields["format"])}')
    _check_version("version", fields)
    fields = _json.check_fields("the file", fields, ["kind"], ["format", "version", *parameters])
    return {name: value for name, value in fields.items() if name not in ("format", "version")}
