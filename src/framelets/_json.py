"""Reading the JSON files that people may have written or edited, with clear errors."""

import json
import re
import reprlib
from collections.abc import Collection
from pathlib import Path
from typing import Any


def read(path: Path, max_bytes: int) -> Any:
    """Parse a JSON file in any of Unicode's encodings, unless it is larger than `max_bytes`."""
    with path.open("rb") as file:
        content = file.read(max_bytes + 1)
    if len(content) > max_bytes:
        raise ValueError(f"it is past the limit of {max_bytes:,} bytes")
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"byte {error.start} is not UTF-8; save the file as UTF-8 or UTF-16"
        ) from None
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    except json.JSONDecodeError as error:
        keys = re.findall(r'"(\w+)"\s*:', error.doc[: error.pos])
        field = f', after the field "{keys[-1]}"' if keys else ""
        hint = (
            '; put fractions in quotes, as in "1/3"'
            if re.match(r"[0-9] */", error.doc[: error.pos].rstrip()[-1:] + error.doc[error.pos :])
            else ""
        )
        raise ValueError(
            f"it is not JSON at line {error.lineno}, column {error.colno}{field}: {error.msg}{hint}"
        ) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"the field {reprlib.repr(key)} is given twice")
        fields[key] = value
    return fields


def check_fields(
    where: str, fields: object, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """Return `fields`, which must be an object with the required fields and no unknown one."""
    known = [*required, *optional]
    if not isinstance(fields, dict):
        raise ValueError(
            f'{where} must be an object with the field "{known[0]}", not {reprlib.repr(fields)}'
        )
    for key in fields.keys() - set(known):
        raise ValueError(
            f"{where} has the unknown field {reprlib.repr(key)}; its fields are {', '.join(known)}"
        )
    for key in required:
        if key not in fields:
            raise ValueError(f'{where} lacks the field "{key}"')
    return fields
