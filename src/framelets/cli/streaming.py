"""Restoring a file into Zarr a chunk at a time, here or on a Dask cluster.

Each task reads its own overlapping region and writes its own chunk. So no data waits in
memory or passes between workers, and a task whose worker dies can simply run again.
"""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from framelets._arrays import Array, DType
from framelets.chunked import Chunking, Region
from framelets.cli.layout import alphas_in, masked_samples, storable
from framelets.engine import progress, threads
from framelets.files import tones, zarr_store
from framelets.files.images import blaming, format_for, new_store
from framelets.files.lazy import Lazy
from framelets.files.picture import Picture
from framelets.files.zarr_store import Draft
from framelets.restore.noise.kinds.base import Fit

_CONNECT_SECONDS = 10
_TASKS_AT_ONCE = 1000


def _read(source: Path, picture: Picture, region: Region) -> Array:
    with blaming(source):
        return masked_samples(picture, region)


def _restore_chunk(
    source: Path, picture: Picture, draft: Draft, plan: Chunking, noise: Fit, region: Region
) -> None:
    given = _read(source, picture, plan.padded(region))
    draft.put(
        region,
        storable(picture, given[plan.core_in_padded(region)], plan.restore(given, region, noise)),
    )


def measure_file(source: Path, picture: Picture, plan: Chunking) -> Fit:
    """Measure the noise of a lazy picture, reading only the sample that this takes."""
    return plan.fit_noise(plan.read_sample(functools.partial(_read, source, picture)))


def can_stream(
    picture: Picture,
    layout: dict[str, Any],
    target: Path,
    dtype: DType | None,
    force: bool,
    scheduler: str | None,
) -> bool:
    """Check the output, and tell whether the input can go there a chunk at a time."""
    is_to_zarr = format_for(target, picture.planned(dtype), force) in zarr_store.FORMATS
    if is_to_zarr and isinstance(picture.data, Lazy) and not alphas_in(picture, layout):
        return True
    if scheduler:
        raise ValueError(
            "--scheduler needs a .zarr output, and a Zarr or TIFF input without alpha, "
            "or an uncompressed NIfTI, FITS or MRC one"
        )
    return False


def stream(
    source: Path,
    picture: Picture,
    plan: Chunking,
    output: Path,
    *,
    force: bool,
    workers: int,
    scheduler: str | None,
) -> Fit:
    """Write the result, and return the noise that was found."""
    picture = tones.suited(picture, tones.MEASURED)
    samples = dataclasses.replace(picture, native=None)  # The workers need no more.
    planned = picture.planned(plan.job.dtype)
    with _cluster(scheduler) as client, new_store(output, planned, plan.chunks, force) as draft:
        noise = measure_file(source, samples, plan)
        work = functools.partial(_restore_chunk, source, samples, draft, plan, noise)
        regions = plan.regions()
        if client is None:
            threads.run_counted(work, regions, workers)
        else:
            _run_on(client, work, regions)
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
            with progress.part(1 / len(regions)):
                future.result()
        except (ValueError, TypeError, OSError):
            raise
        except Exception as error:
            raise OSError(f"the cluster failed: {error!r}") from None
        future.release()  # Or the scheduler would redo a dead worker's finished tasks.
        futures.update(
            client.submit(work, region, pure=False) for region in itertools.islice(pending, 1)
        )
