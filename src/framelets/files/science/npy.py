"""NumPy's own files."""

from collections.abc import Collection
from pathlib import Path
from typing import BinaryIO

import numpy as np

from framelets.files.format import Format, Request
from framelets.files.picture import Picture, unlabelled
from framelets.files.tones import MEASURED


def _read(path: Path, request: Request) -> Picture:
    # Mapping it first checks the header without taking memory.
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    request.check_size(mapped.shape)
    return unlabelled(np.array(mapped))


def _write(file: BinaryIO, picture: Picture) -> Collection[str]:
    np.save(file, picture.data, allow_pickle=False)
    return ()


FORMATS = (Format(".npy", (".npy",), rb"\x93NUMPY", _read, _write, tones=MEASURED),)
