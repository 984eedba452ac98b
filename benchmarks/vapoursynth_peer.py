"""Run vapoursynth-bm3dcpu for quality_and_time.py, which calls this with another Python.

Usage: python vapoursynth_peer.py NOISY.npz RESULTS.npz SIGMA PASSES BLOCK_STEP SEARCH_RANGE

It prints the seconds that each image took.
"""

import sys
import time
from typing import Any

import numpy as np
import vapoursynth as vs
from numpy.typing import NDArray

STRENGTH = 1.4  # Its sigma is not normalised, so it needs a factor.


def denoised(
    noisy: NDArray[Any], sigma: int, passes: int, step: int, reach: int
) -> tuple[float, NDArray[Any]]:
    rows, columns = noisy.shape
    blank = vs.core.std.BlankClip(width=columns, height=rows, format=vs.GRAYS, length=1)
    frame = blank.get_frame(0).copy()
    np.asarray(frame[0])[...] = noisy / 255
    source = blank.std.ModifyFrame(blank, lambda n, f: frame)
    result: Any = None
    for _ in range(passes):
        result = source.bm3dcpu.BM3D(
            ref=result, sigma=STRENGTH * sigma, block_step=step, bm_range=reach
        )
    start = time.perf_counter()
    output = result.get_frame(0)
    return time.perf_counter() - start, 255 * np.asarray(output[0])


if __name__ == "__main__":
    vs.core.num_threads = 1
    runs = [denoised(each, *map(int, sys.argv[3:])) for each in np.load(sys.argv[1]).values()]
    np.savez(sys.argv[2], *(result for _, result in runs))
    print(*(seconds for seconds, _ in runs))
