"""NumPy's own files."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from framelets.files.picture import Picture, check_size, unlabelled


def read(path: Path, most: int) -> Picture:
    """Return the array. Mapping it first checks the header without taking memory."""
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    check_size(mapped.shape, most)
    return unlabelled(np.array(mapped))


def holds(picture: Picture) -> bool:
    """Tell whether the format has the picture's depth and channels."""
    return True


def write(file: BinaryIO, picture: Picture) -> None:
    """Store the samples."""
    picture.warn_of_losses(".npy")
    np.save(file, picture.data, allow_pickle=False)
