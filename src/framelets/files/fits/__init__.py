"""FITS, by Astropy. One image is replaced, and every other HDU is copied byte for byte."""

import functools

from framelets.files.fits.reading import read
from framelets.files.fits.writing import holds, write
from framelets.files.format import Format
from framelets.files.tones import MEASURED

FORMATS = tuple(
    Format(
        "FITS",
        endings,
        rb"SIMPLE  =",
        read,
        functools.partial(write, compresses),
        holds,
        MEASURED,
        has_several_images=True,
        library=("astropy", "fits"),
    )
    for endings, compresses in (
        ((".fits", ".fit", ".fts", ".fits.gz", ".fit.gz", ".fits.bz2", ".fit.bz2"), False),
        ((".fits.fz", ".fz"), True),
    )
)
