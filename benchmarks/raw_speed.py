"""The command on a raw file of 24 megapixels, against that on a JPEG of 12. Linux only."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from against_release import command, photograph
from measure import report
from mosaics import GAINS, GAMMA, PATTERNS, colours_of
from PIL import Image
from skimage import data

from framelets.files.raw.dng_writing import bare_dng
from framelets.files.raw.negative import Negative
from framelets.files.raw.tags import Code, byte_tag, long_tag, short_tag


def raw_file(path: Path, pattern: str) -> Path:
    """Write an uncompressed DNG of 14 bits, with 1,000 photons at white."""
    scene = np.asarray(Image.fromarray(data.astronaut()).resize((1000, 1000)))
    light = np.tile(np.float32((scene / 255) ** GAMMA * GAINS), (4, 6, 1))
    colours, rng = colours_of(pattern, light.shape[:2]), np.random.default_rng(0)
    photons = rng.poisson(1000 * np.choose(colours, np.moveaxis(light, 2, 0)))
    stored = np.rint(15 * photons + rng.normal(512, 30, photons.shape)).clip(0, 16383)
    side = pattern.count("/") + 1
    tags = {
        Code.CFARepeatPatternDim.value: short_tag(side, side),
        Code.CFAPattern.value: byte_tag(*colours[:side, :side].ravel().tolist()),
        Code.BlackLevel.value: long_tag(512),
        Code.WhiteLevel.value: long_tag(16383),
    }
    main = {Code.DNGVersion.value: byte_tag(1, 4, 0, 0)}
    path.write_bytes(bare_dng(Negative(stored.astype("u2")[..., None], tags, main)).read())
    return path


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        # A child's peak memory starts from its parent's, so the files are made elsewhere.
        with ProcessPoolExecutor(1) as maker:
            sources = [maker.submit(photograph, Path(name, "JPEG.jpg")).result()]
            for key in "Bayer", "X-Trans":
                path = Path(name, f"{key}.dng")
                sources.append(maker.submit(raw_file, path, PATTERNS[key]).result())
        runs = [[command(sys.executable, each, Path(name)) for each in sources] for _ in range(5)]
    jpeg, *raws = np.median(runs, axis=0)
    for source, (seconds, memory) in zip(sources[1:], raws, strict=True):
        detail = f"{seconds:.1f} s, {jpeg[0]:.1f} s"
        report(f"{source.stem}: time over the JPEG's", seconds / jpeg[0], "<= 2", detail)
        report("    peak memory in GB", memory / 1000, "<= 1")


if __name__ == "__main__":
    main()
