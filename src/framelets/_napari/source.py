"""An image layer as the library takes it: its arrays, what its axes mean, and both as Python."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np

from framelets._arrays import Shape, is_lazy

_MAX_UNNAMED_CHANNELS = 4


class Role(enum.Enum):
    """What an axis means. The values are the panel's words."""

    SPACE = "Z or film: use neighbours"
    FRAMES = "Time or position: each alone"
    CHANNELS = "Channels"


_NAMED_ROLES = {
    **dict.fromkeys(["x", "y", "z", "depth", "plane", "row", "col", "column"], Role.SPACE),
    **dict.fromkeys(["c", "ch", "channel", "channels", "band", "wavelength"], Role.CHANNELS),
    **dict.fromkeys(["t", "time", "frame", "p", "m", "position", "scene"], Role.FRAMES),
}


def guess_roles(shape: Shape, names: Sequence[str]) -> tuple[Role, ...]:
    """Go by the axes' names. Without one, a short axis is channels and the last three are space."""
    roles = [_NAMED_ROLES.get(name.lower()) for name in names]
    for axis in reversed(range(len(shape))):
        if roles[axis]:
            continue
        long_axes = sum(a is Role.SPACE and n > 1 for a, n in zip(roles, shape, strict=True))
        is_short = 1 < shape[axis] <= _MAX_UNNAMED_CHANNELS and len(shape) > 2
        if is_short and Role.CHANNELS not in roles:
            roles[axis] = Role.CHANNELS
        else:
            roles[axis] = Role.SPACE if long_axes < 3 and not is_short else Role.FRAMES
    return tuple(each or Role.FRAMES for each in roles)


def as_python(function: str, *given: str, **named: object) -> str:
    """Write a call of one of our functions. `given` are code, and `named` are values."""
    arguments = [*given, *(f"{name}={value!r}" for name, value in named.items())]
    return f"fl.{function}({', '.join(arguments)})"


@dataclass(frozen=True, eq=False)
class Source:
    """A layer's data, taken on the GUI's thread for use on any.

    Attributes
    ----------
    images
        NumPy's or Dask's array for each level of the pyramid, the finest first.
    roles
        One for each axis, but for the last of an RGB or RGBA image.
    conversion
        The Python that makes the first of `images` from the layer's data, with ``{}`` for that.
    stays_lazy
        Whether a result is computed only as it is looked at.
    """

    images: Sequence[Any]
    roles: tuple[Role, ...]
    conversion: str
    stays_lazy: bool

    @classmethod
    def of(cls, layer: Any, roles: Sequence[Role]) -> "Source":
        """Take an image layer's data. Nothing is read."""
        images = list(layer.data) if layer.multiscale else [layer.data]
        conversion = "{}[0]" if layer.multiscale else "{}"
        if hasattr(images[0], "dims") and hasattr(images[0], "coords"):  # xarray's.
            images, conversion = [each.data for each in images], f"{conversion}.data"
        if hasattr(images[0], "detach"):  # PyTorch's.
            images, conversion = (
                [each.numpy(force=True) for each in images],
                f"{conversion}.numpy(force=True)",
            )
        stays_lazy = layer.multiscale or not isinstance(images[0], np.ndarray)
        if stays_lazy and not is_lazy(images[0]):
            conversion = f"da.from_array({conversion}, chunks={chunks_of(images[0])})"
        # NumPy's levels stay as they are, since Dask would copy them.
        images = [
            each
            if is_lazy(each) or isinstance(each, np.ndarray)
            else da.from_array(each, chunks_of(each), name=False)
            for each in images
        ]
        return cls(images, tuple(roles), conversion, stays_lazy)

    @property
    def is_rgb(self) -> bool:
        """Whether a last axis has red, green, blue and perhaps alpha."""
        return bool(self.images[0].ndim > len(self.roles))

    @property
    def has_alpha(self) -> bool:
        """Whether it has alpha."""
        return self.is_rgb and self.images[0].shape[-1] == 4

    @property
    def space(self) -> Shape:
        """The axes along which samples are neighbours."""
        return tuple(axis for axis, role in enumerate(self.roles) if role is Role.SPACE)

    @property
    def channel_axis(self) -> int | None:
        """The axis of colours, or else the first of channels. Any other counts frames."""
        if self.is_rgb:
            return len(self.roles)
        return self.roles.index(Role.CHANNELS) if Role.CHANNELS in self.roles else None

    def layout(self) -> dict[str, Any]:
        """Return the arguments `axes` and `channel_axis`, as far as they are needed."""
        channels = {} if self.channel_axis is None else {"channel_axis": self.channel_axis}
        return ({"axes": self.space} if len(self.roles) > 2 else {}) | channels

    def samples(self, level: int = 0) -> Any:
        """Return what is restored of a level: all but alpha."""
        return self.images[level][..., :3] if self.has_alpha else self.images[level]

    def with_alpha(self, restored: Any, level: int = 0) -> Any:
        """Put a level's alpha back, if it has any."""
        if not self.has_alpha:
            return restored
        return np.concatenate([restored, self.images[level][..., 3:]], axis=-1)

    def program(self, layer_name: str, lines: Sequence[str]) -> str:
        """Return a program for napari's console, round lines that make `result` from `data`."""
        imports = ["import dask.array as da"] * self.conversion.startswith("da.")
        imports += ["import numpy as np"] * self.has_alpha + ["import framelets as fl", ""]
        image = self.conversion.format(f"viewer.layers[{layer_name!r}].data")
        if not self.has_alpha:
            return "\n".join([*imports, f"data = {image}", *lines, ""])
        joining = "result = np.concatenate([result, image[..., 3:]], axis=-1)"
        return "\n".join(
            [*imports, f"image = {image}", "data = image[..., :3]", *lines, joining, ""]
        )


def chunks_of(image: Any) -> Shape:
    """Return the sides of the pieces that an array is stored in."""
    chunks = getattr(image, "chunksize", None) or getattr(image, "chunks", None) or image.shape
    return tuple(map(int, chunks))
