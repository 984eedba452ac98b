"""Denoising Zarr or TIFF into Zarr a chunk at a time, here or on a Dask cluster.

Each task reads its own overlapping region and writes its own chunk. So no data waits in
memory or passes between workers, and a task whose worker dies can simply run again.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from framelets._atomic import atomic_folder
from framelets.chunked import Chunking, Region
from framelets.engine import threads
from framelets.files import tiff, zarr_store
from framelets.files.images import blaming, format_for, format_of
from framelets.files.picture import Picture
from framelets.restore.noise import Noise

_CONNECT_SECONDS = 10
_TASKS_AT_ONCE = 1000


@contextlib.contextmanager
def opened_lazily(path: Path, most: int) -> Iterator[Picture]:
    """Yield a picture whose data stays on disk."""
    with contextlib.ExitStack() as stack:
        with blaming(path):
            if format_of(path) is zarr_store:
                picture = zarr_store.open_lazily(path, most)
            else:
                picture, store = tiff.open_lazily(path)
                stack.callback(store.close)
        yield picture


def _denoise_chunk(
    source: Path, most: int, array: Path, plan: Chunking, noise: Noise, region: Region
) -> None:
    with opened_lazily(source, most) as picture, blaming(source):
        data = picture.data[plan.widened(region)]
    zarr_store.put(array, region, plan.denoised(data, region, noise))


def stream(
    source: Path,
    picture: Picture,
    plan: Chunking,
    output: Path,
    *,
    most: int,
    force: bool,
    workers: int,
    scheduler: str | None,
    advance: Callable[[float], None],
) -> Noise:
    """Write the result, and return the noise that was found."""
    import dask.array as da

    planned = picture.planned(plan.job.dtype)
    format_for(output, planned, force)
    with _cluster(scheduler) as client, atomic_folder(output) as folder:
        with blaming(source):
            lazy = da.from_array(picture.data, chunks=plan.chunks, name=False)
            tiles = [each.compute(scheduler="synchronous") for each in plan.samples(lazy)]
        noise = plan.noise_in(tiles)
        array = zarr_store.create(folder, planned, plan.chunks)
        work = functools.partial(_denoise_chunk, source.resolve(), most, array, plan, noise)
        regions = list(plan.regions())
        if client is None:

            def work_here(region: Region) -> None:
                work(region)
                advance(1 / len(regions))

            threads.run(work_here, regions, workers)
        else:
            _run_on(client, work, regions, advance)
    return noise


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    from distributed import Client

    with Client(address, timeout=_CONNECT_SECONDS) as client:
        yield client


def _run_on(
    client: Any,
    work: Callable[[Region], None],
    regions: list[Region],
    advance: Callable[[float], None],
) -> None:
    from distributed import as_completed

    pending = iter(regions)
    futures = as_completed(
        [
            client.submit(work, region, pure=False)
            for region in itertools.islice(pending, _TASKS_AT_ONCE)
        ]
    )
    for future in futures:
        try:
            future.result()
        except (ValueError, TypeError, OSError):
            raise
        except Exception as error:
            raise OSError(f"the cluster failed: {error!r}") from None
        future.release()  # Or the scheduler would redo a dead worker's finished tasks.
        advance(1 / len(regions))
        futures.update(
            client.submit(work, region, pure=False) for region in itertools.islice(pending, 1)
        )
