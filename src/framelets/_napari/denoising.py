"""What the panel for denoising asks of the library, and the same as Python."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import framelets as fl
from framelets._napari.on_demand import OnDemand
from framelets._napari.source import Source, as_python
from framelets.chunked import Region
from framelets.restore.bad_pixels.policy import BadPixelPolicy
from framelets.restore.noise.public import noise_request, summary
from framelets.restore.pipeline import DenoiseJob


@dataclass(frozen=True)
class NoiseOrigin:
    """Where the noise model comes from: a file, or a kind measured in a region or in the whole."""

    kind: str = "auto"
    region: Region | None = None
    file: Path | None = None


class Denoising:
    """A layer's data with its noise, which is measured as this is made."""

    def __init__(self, source: Source, origin: NoiseOrigin) -> None:
        self.source, self.origin = source, origin
        self._options = source.layout()
        if source.images[0].dtype.kind == "f":
            self._options["nan_policy"] = "omit"
        self.noise = self._measure()
        if origin.region and (model := noise_request(self.noise).model) and model.mosaic:
            self.origin = replace(origin, region=self._on_pattern(math.lcm(*model.mosaic.period)))
            self.noise = self._measure()
        # A smaller level of a pyramid has other noise, as its pixels are means of several.
        noises = [self.noise, *["auto"] * (len(source.images) - 1)]
        self.levels = [
            OnDemand(source.samples(level), self._job(noise)) for level, noise in enumerate(noises)
        ]

    def describe(self, warnings: list[str]) -> str:
        """Return the noise model and its origin in words, less any doubt that `warnings` state."""
        origin, fit = self.origin, self.levels[0].noise()
        place = "In the rectangle" if origin.region else "In the whole layer"
        words = summary(fit, noise_request(origin.kind))
        if (verdict := fit.model.verdict) and any(verdict.describe() in x for x in warnings):
            words = words.removesuffix(f" ({verdict.describe()})")
        return f"From {origin.file.name}: {self.noise}" if origin.file else f"{place}: {words}"

    def result(self, strength: float, shown: Mapping[int, Region]) -> list[Any]:
        """Return each level denoised. If they are lazy, the regions `shown` are computed now."""
        source = self.source
        if not source.stays_lazy:
            clean = fl.denoise(
                source.samples(), noise=self.noise, strength=strength, **self._options
            )
            return [source.with_alpha(clean)]
        return [
            source.with_alpha(each.lazy_result(strength, shown.get(level)), level)
            for level, each in enumerate(self.levels)
        ]

    def program(self, layer_name: str, strength: float) -> str:
        """Return the Python that gives the first level of `result`."""
        origin, given = self.origin, ["data"]
        if origin.region:
            given = [f"data[{', '.join(f'{each.start}:{each.stop}' for each in origin.region)}]"]
        if origin.file:
            given.append(f"noise={as_python('Noise.load', repr(str(origin.file)))}")
        elif origin.kind != "auto":
            given.append(f"noise={origin.kind!r}")
        measuring = as_python("estimate_noise", *given, **self._options)
        denoising = as_python("denoise", "data", "noise=noise", strength=strength, **self._options)
        return self.source.program(layer_name, [f"noise = {measuring}", f"result = {denoising}"])

    def _measure(self) -> fl.Noise:
        origin = self.origin
        known = fl.Noise.load(origin.file) if origin.file else origin.kind
        samples = self.source.samples()[origin.region or ...]
        return fl.estimate_noise(samples, noise=known, **self._options)

    def _on_pattern(self, period: int) -> Region:
        """Move the region's start to that of a mosaic's pattern, so that its colours agree."""
        return tuple(
            slice(part.start + -part.start % period, part.stop)
            if axis in self.source.space
            else part
            for axis, part in enumerate(self.origin.region or ())
        )

    def _job(self, noise: Any) -> DenoiseJob:
        policy = BadPixelPolicy.of(self._options.get("nan_policy", "raise"), False)
        return DenoiseJob(noise=noise_request(noise), policy=policy, **self.source.layout())
