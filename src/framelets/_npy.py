"""Reading the arrays in a .npz file.

NumPy reads their headers with Python's parser, which in Python 3.11 can raise SystemError if two
threads are in it at once.
"""

import functools
import json
import math
import re
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from framelets._arrays import Array

_HEADER = re.compile(
    rb"\{'descr': '([<>|=]?[biufcS]\d+)', 'fortran_order': (True|False), 'shape': \(([\d, ]*)\)"
)


def read_member(archive: zipfile.ZipFile, name: str, most_bytes: float = math.inf) -> Array:
    """Read an array, unless its header claims more than it should or than the archive holds."""
    info = archive.getinfo(f"{name}.npy")
    with archive.open(info) as file:
        major, _ = np.lib.format.read_magic(file)
        length = int.from_bytes(file.read(2 if major == 1 else 4), "little")
        if not (header := _HEADER.match(file.read(min(length, 1 << 16)))):
            raise ValueError(f"its {name} is no plain array of numbers, and nothing is unpickled")
        dtype, shape = np.dtype(header[1].decode()), tuple(map(int, re.findall(rb"\d+", header[3])))
        if (size := math.prod(shape) * dtype.itemsize) > min(most_bytes, info.file_size):
            raise ValueError(f"its {name} claims the shape {shape}, which is too large")
        content = np.empty(size, np.uint8)
        for start in range(0, size, 1 << 24):  # In parts, so that no second copy is held.
            part = content[start : start + (1 << 24)]
            part[:] = np.frombuffer(file.read(len(part)), np.uint8, len(part))
    return content.view(dtype).reshape(shape, order="F" if header[2] == b"True" else "C")


class NetworkFile(NamedTuple):
    """A trained network: its architecture, its weights by name, and any record of its training."""

    architecture: dict[str, Any]
    weights: dict[str, Array]
    training: dict[str, Any]


@functools.cache
def read_network(path: Path) -> NetworkFile:
    """Read a file of weights, whose members "architecture" and "training" are JSON byte strings."""
    with zipfile.ZipFile(path) as archive:
        names = (each.removesuffix(".npy") for each in archive.namelist())
        arrays = {name: read_member(archive, name) for name in names}
    architecture, training = arrays.pop("architecture"), arrays.pop("training", np.array(b"{}"))
    return NetworkFile(json.loads(architecture.item()), arrays, json.loads(training.item()))
