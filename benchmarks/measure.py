"""What the benchmarks share."""

import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def psnr(clean, result, peak=255):
    error = np.clip(result, 0, peak).astype(float) - clean
    return 10 * np.log10(peak**2 / np.mean(error**2))


def with_noise(clean, sigma, seed=0):
    noise = np.random.default_rng(seed).standard_normal(clean.shape, np.float32)
    return clean.astype(np.float32) + sigma * noise


def race(rounds, **contenders):
    """Return each contender's median time. They take turns, so a busy machine slows all alike."""
    times = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, contender in contenders.items():
            contender()  # The last one has left its own data in the caches.
            start = time.perf_counter()
            contender()
            times[name].append(time.perf_counter() - start)
    return {name: float(np.median(values)) for name, values in times.items()}


def once(function):
    """Return the time that a slow function takes, and its result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def peak_memory(setup, statement):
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


def peak_products(cores=1):
    """Return the multiply-adds a second of so many loops of pure arithmetic, run together."""
    flags = ["-mavx2", "-mfma"] if platform.machine() == "x86_64" else []
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("limits.cpp"), f"{folder}/limits"
        subprocess.check_call(["c++", "-O2", "-ffp-contract=fast", *flags, source, "-o", program])

        def rate():
            loops = [subprocess.Popen([program], stdout=subprocess.PIPE) for _ in range(cores)]
            return cores * min(float(each.communicate()[0].split()[0]) for each in loops)

        return float(np.median([rate() for _ in range(5)]))


def milliseconds(times):
    return ", ".join(f"{name} {1000 * seconds:.1f} ms" for name, seconds in times.items())


def report(what, ratio, target, detail=""):
    """Print a ratio beside its target, which reads like ">= 400" or "<= 2"."""
    relation, limit = target.split()
    met = ratio >= float(limit) if relation == ">=" else ratio <= float(limit)
    print(
        f"{what:58}{ratio:8.2f}  {target:7} {'met   ' if met else 'MISSED'}  {detail}", flush=True
    )
