"""Raw files of a known scene, written by tifffile from the DNG specification."""

import struct
from dataclasses import dataclass, field

import imagecodecs
import numpy as np
import tifffile
from skimage import data

X_TRANS = "GGRGGB/GGBGGR/BRGRBG/GGBGGR/GGRGGB/RBGBRG"
QUAD = "RRGG/RRGG/GGBB/GGBB"
NEUTRAL = np.array([0.5, 1, 0.625])
XYZ_TO_SRGB = np.array(
    [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]]
)
GAIN, READ_NOISE = 8, 12


def fractions(code, values, kind=5):
    pairs = [each for value in np.ravel(values) for each in (round(value * 10000), 10000)]
    return code, kind, len(pairs) // 2, pairs, True


def tag(code, kind, values):
    return code, kind, len(values), values, True


def opcodes(code, *each):
    """Return a list of opcodes, given each one's number and parameters."""
    parts = (struct.pack(">4I", number, 0x01030000, 1, len(body)) + body for number, body in each)
    return tag(code, 7, struct.pack(">I", len(each)) + b"".join(parts))


@dataclass
class Shot:
    """A camera whose primaries are sRGB's. `pattern` is also "mono" or "linear"."""

    pattern: str = "RG/GB"
    margins: tuple = (0, 0)
    black: object = 512  # One level, or one for each place in a period.
    white: int = 4095
    exposure: float = 1.0
    shape: tuple = (150, 174)
    raw_tags: list = field(default_factory=list)
    main_tags: list = field(default_factory=list)

    def __post_init__(self):
        self.srgb = np.tile(data.astronaut()[30:, 130:], (9, 16, 1) if self.shape[1] > 380 else 1)
        self.srgb = self.srgb[: self.shape[0], : self.shape[1]]
        light = (
            (self.srgb / 255) ** 2.2 * NEUTRAL * self.exposure * (self.white - np.max(self.black))
        )
        self.tile = None
        if "/" in self.pattern:
            self.tile = np.array([[*map("RGB".index, row)] for row in self.pattern.split("/")])
            light = np.take_along_axis(light, self.repeated(self.tile)[..., None], 2)[..., 0]
        self.clean = light[..., 1] if self.pattern == "mono" else light
        rng = np.random.default_rng(0)
        noisy = GAIN * rng.poisson(self.clean / GAIN) + rng.normal(0, READ_NOISE, self.clean.shape)
        self.blacks = self.repeated(np.array(self.black)) if np.ndim(self.black) else self.black
        self.active = np.rint(noisy + self.blacks).clip(0, self.white).astype(np.uint16)

    def repeated(self, tile):
        return np.tile(tile, np.array(self.shape) // tile.shape + 1)[
            : self.shape[0], : self.shape[1]
        ]

    @property
    def stored(self):
        pads = [(each, 0) for each in (*self.margins, 0)][: self.active.ndim]
        return np.pad(self.active, pads, constant_values=np.min(self.black))

    def pattern_tags(self):
        if self.tile is None:
            return []
        return [tag(33421, 3, self.tile.shape), tag(33422, 1, bytes(self.tile.ravel().tolist()))]

    def dng(self, name, stored=None, order="<", **options):
        """Write a thumbnail, which points at the samples."""
        stored = self.stored if stored is None else stored
        main = [tag(50706, 1, b"\1\4\0\0"), tag(271, 2, "Maker"), tag(272, 2, "Model")]
        main += [tag(50708, 2, "Maker Model")]
        if self.pattern != "mono":
            main += [fractions(50721, NEUTRAL[:, None] * XYZ_TO_SRGB, 10), tag(50778, 3, [21])]
            main += [fractions(50728, NEUTRAL)]
        samples = 3 if self.pattern == "linear" else 1
        blacks = np.repeat(self.black, samples)
        raw = [*self.pattern_tags(), tag(50829, 4, (*self.margins, *stored.shape[:2]))]
        raw += [tag(50713, 3, np.shape(self.black) or (1, 1)), fractions(50714, blacks)]
        raw += [tag(50717, 4, [self.white] * samples)]
        raw, main = (
            [*{each[0]: each for each in tags}.values()]
            for tags in (raw + self.raw_tags, main + self.main_tags)
        )
        photometric = 34892 if self.tile is None else 32803
        if options.pop("is_coded", False):
            options |= {"shape": stored.shape, "dtype": "u2", "compression": 7, "tile": (64, 64)}
            stored = lossless_tiles(stored)
        # tifffile would refuse linear data of one sample, and call any JPEG's samples bytes.
        self.write(name, stored, main, raw, order, photometric=2 if samples > 1 else 1, **options)
        with tifffile.TiffFile(name, mode="r+") as file:
            tags = file.pages[0].pages[0].tags
            tags[262].overwrite(photometric)
            if "dtype" in options:
                tags[258].overwrite(16)

    def nef(self, name):
        """Write Nikon's uncompressed layout, for a camera that LibRaw has a matrix for."""
        main = [tag(271, 2, "NIKON CORPORATION"), tag(272, 2, "NIKON D700"), tag(274, 3, [6])]
        main += [tag(315, 2, "An author")]
        self.write(name, self.stored, main, self.pattern_tags(), ">", photometric=32803)

    def write(self, name, stored, main, raw, order, **options):
        with tifffile.TiffWriter(name, byteorder=order) as file:
            file.write(self.srgb[::8, ::8], subfiletype=1, subifds=1, extratags=main, metadata=None)
            if self.pattern == "linear":
                options["planarconfig"] = "contig"
            file.write(stored, extratags=raw, metadata=None, software=False, **options)


def lossless_tiles(x):
    """Yield tiles of lossless JPEG with two components, each half as wide, as Adobe writes them."""
    x = np.pad(x, [(0, -side % 64) for side in x.shape])
    for top, left in np.ndindex(x.shape[0] // 64, x.shape[1] // 64):
        tile = x[64 * top : 64 * top + 64, 64 * left : 64 * left + 64].reshape(64, 32, 2)
        try:
            coded = imagecodecs.jpeg8_encode(tile.copy(), lossless=True, bitspersample=16)
        except ValueError:  # Older versions can read two components, but write only one.
            coded = imagecodecs.jpeg8_encode(tile.reshape(64, 64), lossless=True, bitspersample=16)
        yield bytes(coded)


def raw_page(name):
    """Return the samples of a DNG, the tags beside them, and those of its first directory."""
    with tifffile.TiffFile(name) as file:
        first = file.pages[0]
        page = first.pages[0]
        return page.asarray(), *(
            {each.code: each.value for each in own.tags} for own in (page, first)
        )
