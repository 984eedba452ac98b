"""The JSON form of a bank. docs/formats.md describes it."""

import json
import re
import reprlib
from fractions import Fraction
from typing import Any

from framelets import _json
from framelets.filters.fir import Filter

FORMAT = "framelets filter bank"
VERSION = 1

MAX_BYTES = 1 << 24
_FRACTION = re.compile(r"[+-]?[0-9]{1,4000}(/[0-9]{1,4000})?")


def to_fields(bank: Any) -> dict[str, Any]:
    """Return an FIR bank as plain data."""

    def fields(h: Filter) -> dict[str, Any]:
        if h.fractions:
            return {"start": h.start, "radicand": h.radicand, "taps": list(map(str, h.fractions))}
        taps = h.taps.tolist()
        return {
            "start": h.start,
            "taps": [repr(tap).strip("()") for tap in taps] if h.taps.dtype.kind == "c" else taps,
        }

    return {
        "format": FORMAT,
        "version": VERSION,
        "name": bank.name,
        "dilation": bank.dilation,
        "analysis": list(map(fields, bank.analysis)),
        "synthesis": list(map(fields, bank.synthesis)),
    }


def to_text(bank: Any) -> str:
    """Return the JSON text, with one filter a line."""

    def text(value: Any) -> str:
        if not isinstance(value, list):
            return json.dumps(value)
        return "[\n" + ",\n".join(f"    {json.dumps(each)}" for each in value) + "\n  ]"

    return (
        "{\n"
        + ",\n".join(f'  "{key}": {text(value)}' for key, value in to_fields(bank).items())
        + "\n}\n"
    )


def to_arguments(fields: Any) -> dict[str, Any]:
    """Return the arguments of `FilterBank` that plain data stands for."""
    if isinstance(fields, dict):  # A later version may have other fields, so these come first.
        if fields.get("format", FORMAT) != FORMAT:
            raise ValueError(f'format must be "{FORMAT}", not {reprlib.repr(fields["format"])}')
        if (version := _whole("version", fields.get("version", VERSION))) != VERSION:
            raise ValueError(f"version is {version}, but this release reads version {VERSION}")
    _json.check_fields(
        "the file", fields, ["analysis"], ["format", "version", "name", "dilation", "synthesis"]
    )
    if not isinstance(fields.get("name", ""), str):
        raise ValueError(f"name must be text, not {reprlib.repr(fields['name'])}")
    arguments: dict[str, Any] = {"name": fields.get("name", "")}
    if "dilation" in fields:
        arguments["dilation"] = _whole("dilation", fields["dilation"])
    for side in ("analysis", "synthesis"):
        if side in fields:
            arguments[side] = [
                _filter(f"{side}[{i}]", each) for i, each in enumerate(_list(side, fields[side]))
            ]
    return arguments


def _filter(where: str, fields: Any) -> Any:
    if isinstance(fields, list):
        taps, start, radicand = fields, 0, 1
    else:
        _json.check_fields(where, fields, ["taps"], ["start", "radicand"])
        taps = _list(f"{where}.taps", fields["taps"])
        start = _whole(f"{where}.start", fields.get("start", 0))
        radicand = _whole(f"{where}.radicand", fields.get("radicand", 1))
    numbers = [_number(f"{where}.taps[{i}]", tap) for i, tap in enumerate(taps)]
    try:
        h = Filter(numbers, start, radicand=radicand)
    except ValueError as error:
        raise ValueError(f"{where}.{error}") from None
    return numbers if isinstance(fields, list) else h


def _list(where: str, value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"{where} must be a list, not {reprlib.repr(value)}")
    return value


def _number(where: str, value: Any) -> Fraction | float | complex:
    if type(value) in (int, float):
        return Fraction(value) if type(value) is int else float(value)
    if isinstance(value, str):
        text = re.sub(r"\s*([/+-])\s*", r"\1", re.sub("[−–]", "-", value.strip()))
        try:
            return Fraction(text) if _FRACTION.fullmatch(text) else complex(text.replace("_", " "))
        except (ValueError, ZeroDivisionError):
            pass
    raise ValueError(
        f'{where} must be a number such as 0.25, "1/3" or "1+2j", not {reprlib.repr(value)}'
    )


def _whole(where: str, value: Any) -> int:
    try:
        number = complex(_number(where, value))
    except (ValueError, OverflowError):
        number = 0.5
    if number.imag or not number.real.is_integer():
        raise ValueError(f"{where} must be a whole number, not {reprlib.repr(value)}")
    return int(number.real)
