"""What the benchmarks share."""

import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import SupportsFloat, TypeVar

import numpy as np

from framelets import Transform
from framelets._arrays import Array

_Result = TypeVar("_Result")


def psnr(clean: Array, result: Array, peak: float = 255) -> float:
    error = np.clip(result, 0, peak).astype(float) - clean
    return float(10 * np.log10(peak**2 / np.mean(error**2)))


def with_noise(clean: Array, sigma: float, seed: int = 0) -> Array:
    noise = np.random.default_rng(seed).standard_normal(clean.shape, np.float32)
    return clean.astype(np.float32) + sigma * noise


def there_and_back(t: Transform, x: Array, workers: int | None = None) -> Callable[[], object]:
    return lambda: t.inverse(t.forward(x, workers=workers), workers=workers)


def race(rounds: int, **contenders: Callable[[], object]) -> dict[str, float]:
    """Return each contender's median time. They take turns, so a busy machine slows all alike."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, contender in contenders.items():
            contender()  # The last one has left its own data in the caches.
            start = time.perf_counter()
            contender()
            times[name].append(time.perf_counter() - start)
    return {name: float(np.median(values)) for name, values in times.items()}


def once(function: Callable[[], _Result]) -> tuple[float, _Result]:
    """Return the time that a slow function takes, and its result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def peak_memory(setup: str, statement: str) -> int:
    """Return the bytes by which `statement` lifts a fresh process's peak memory (Linux)."""
    script = f"""
def read(field):
    return 1024 * int(open("/proc/self/status").read().split(field + ":")[1].split()[0])
{setup}
open("/proc/self/clear_refs", "w").write("5")
before = read("VmRSS")
{statement}
print(read("VmHWM") - before)
"""
    return int(subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent))


def peak_products(cores: int = 1) -> float:
    """Return the multiply-adds a second of so many loops of pure arithmetic, run together."""
    flags = ["-march=native"] if platform.machine() == "x86_64" else []
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("limits.cpp"), f"{folder}/limits"
        subprocess.check_call(["c++", "-O2", "-ffp-contract=fast", *flags, source, "-o", program])

        def rate() -> float:
            loops = [subprocess.Popen([program], stdout=subprocess.PIPE) for _ in range(cores)]
            return cores * min(float(each.communicate()[0].split()[0]) for each in loops)

        return float(np.median([rate() for _ in range(5)]))


def milliseconds(times: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {1000 * seconds:.1f} ms" for name, seconds in times.items())


def report(what: str, value: SupportsFloat, target: str, detail: object = "") -> None:
    """Print a figure beside its target, which reads like ">= 400" or "<= 2"."""
    ratio, (relation, limit) = float(value), target.split()
    met = ratio >= float(limit) if relation == ">=" else ratio <= float(limit)
    print(
        f"{what:58}{ratio:8.2f}  {target:7} {'met   ' if met else 'MISSED'}  {detail}", flush=True
    )
