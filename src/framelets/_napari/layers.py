"""Reading from napari's layers what is on the screen, and making layers that look like them."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.transforms import CompositeAffine

from framelets._arrays import Array, Shape
from framelets.chunked import Region

_PLACE = "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels"
# What the sliders of a layer's controls change. A preview follows them.
LOOK = "colormap", "contrast_limits", "gamma", "opacity", "blending", "interpolation2d"
_LOOK_IN_3D = "rendering", "depiction", "interpolation3d", "attenuation", "iso_threshold"
# Keys of a layer's metadata: that it is a preview, or the identity of the layer that it came from.
_PREVIEW, _MADE_FROM = "framelets preview", "framelets source"


def images_in(viewer: Any) -> list[Any]:
    """Return the image layers, but for previews."""
    return [x for x in viewer.layers if isinstance(x, Image) and _PREVIEW not in x.metadata]


def is_result(layer: Any, source: Any = None) -> bool:
    """Tell whether Apply made a layer, from a given one or from any."""
    made_from = layer.metadata.get(_MADE_FROM)
    return bool(made_from) and (source is None or made_from == str(source.unique_id))


def shape_of(layer: Any, level: int = 0) -> Shape:
    """Return the shape of a level, with any last axis of colours."""
    return tuple((layer.data[level] if layer.multiscale else layer.data).shape)


def axis_names(viewer: Any, layer: Any) -> list[str]:
    """Return each axis's name, from the data, the layer or the viewer, or else its slider's."""
    data = layer.data[0] if layer.multiscale else layer.data
    sliders = viewer.dims.axis_labels[-layer.ndim :]
    choices = [each for each in (getattr(data, "dims", ()), layer.axis_labels, sliders) if each]
    names = zip(*(map(str, each) for each in choices), strict=False)
    return [next((each for each in own if each.isalpha()), own[-1]) for own in names]


def displayed_axes(viewer: Any, layer: Any) -> list[int]:
    """Return the layer's axes that are drawn. The others have sliders."""
    extra = viewer.dims.ndim - layer.ndim
    return [axis - extra for axis in viewer.dims.order if axis >= extra][-viewer.dims.ndisplay :]


def current_slice(viewer: Any, layer: Any, level: int = 0) -> Region | None:
    """Return the region of a level that the sliders choose, without alpha. None is outside it."""
    shape, drawn = shape_of(layer, level), displayed_axes(viewer, layer)
    region = [slice(0, side) for side in shape[: layer.ndim]] + [slice(0, 3)] * layer.rgb
    for axis, place in enumerate(layer.world_to_data(viewer.dims.point)):
        if axis not in drawn:
            index = round(place * shape[axis] / shape_of(layer)[axis])
            if not 0 <= round(place) < shape_of(layer)[axis]:
                return None
            region[axis] = slice(index := min(index, shape[axis] - 1), index + 1)
    return tuple(region)


def on_screen(viewer: Any, layer: Any) -> tuple[int, Region | None]:
    """Return the level that is drawn, and its region that can be seen."""
    level = int(layer.data_level)
    if (whole := current_slice(viewer, layer, level)) is None:
        return level, None
    region, (first, last) = list(whole), layer.corner_pixels
    for axis in displayed_axes(viewer, layer):
        if last[axis] > first[axis]:  # They are equal until the layer has been drawn.
            region[axis] = slice(int(first[axis]), min(int(last[axis]) + 1, whole[axis].stop))
    return level, tuple(region)


def first_drawn(viewer: Any, layer: Any) -> dict[int, Region]:
    """Return, by level, the regions that napari reads of a new layer like this one."""
    smallest = len(layer.data) - 1 if layer.multiscale else 0
    regions = dict([on_screen(viewer, layer), (smallest, current_slice(viewer, layer, smallest))])
    return {level: region for level, region in regions.items() if region}


def rectangle_in(viewer: Any, shapes: Any, layer: Any) -> Region:
    """Return the region of an image layer under the last of some shapes."""
    if shapes.shape_type[-1] != "rectangle":
        raise ValueError(f"draw a rectangle to measure the noise in, not a {shapes.shape_type[-1]}")
    point = np.array(viewer.dims.point)  # For the axes that the shapes' layer lacks.
    corners = np.array(
        [
            layer.world_to_data([*point[: -shapes.ndim], *shapes.data_to_world(each)])
            for each in shapes.data[-1]
        ]
    )
    lows, highs = (np.round(each).astype(int).tolist() for each in (corners.min(0), corners.max(0)))
    sides = zip(lows, highs, shape_of(layer), strict=False)
    region = tuple(slice(max(low, 0), min(high + 1, side)) for low, high, side in sides)
    if any(part.start >= part.stop for part in region):
        raise ValueError(f"the rectangle lies outside {layer.name}")
    return region


def shows_through(layer: Any) -> bool:
    """Tell whether a layer would still be seen under another that looks like it."""
    return bool(layer.opacity < 1 or not layer.blending.startswith(("opaque", "translucent")))


def layer_like(layer: Any, levels: Sequence[Any], name: str) -> Any:
    """Return a new layer in another's place, and with its look."""
    options = {key: getattr(layer, key) for key in (*_PLACE, *LOOK, *_LOOK_IN_3D)}
    data = list(levels) if layer.multiscale else levels[0]
    result = Image(data, name=name, rgb=layer.rgb, multiscale=layer.multiscale, **options)
    result.metadata[_MADE_FROM] = str(layer.unique_id)
    result.contrast_limits_range = layer.contrast_limits_range
    return result


def preview_of(layer: Any, values: Array) -> Any:
    """Return a new layer for a part of another."""
    options = {key: getattr(layer, key) for key in (*_PLACE, *LOOK)}
    return Image(values, rgb=layer.rgb, multiscale=False, metadata={_PREVIEW: True}, **options)


def remove(viewer: Any, layer: Any) -> None:
    """Remove a layer, and leave the others' selection as it is."""
    # napari then sends OpenGL commands to whichever context is current, which can crash Mesa.
    with contextlib.suppress(AttributeError):
        viewer.window._qt_viewer.canvas.native.makeCurrent()  # noqa: SLF001
    selected = set(viewer.layers.selection) - {layer}
    viewer.layers.remove(layer)
    if selected:
        viewer.layers.selection = selected


def place_of(viewer: Any, layer: Any, level: int, region: Region) -> dict[str, Any]:
    """Return the transform of a layer that shows a region of a level where that is drawn."""
    factors = np.divide(shape_of(layer), shape_of(layer, level))[: layer.ndim]
    starts = np.array([part.start for part in region[: layer.ndim]])
    to_world = CompositeAffine(layer.scale, layer.translate, rotate=layer.rotate, shear=layer.shear)
    # On the screen, a larger pixel is centred on those that it stands for. Slices are not shifted.
    is_drawn = np.isin(range(layer.ndim), displayed_axes(viewer, layer))
    corner = to_world(starts * factors + is_drawn * (factors - 1) / 2)
    place = {key: getattr(layer, key) for key in ("rotate", "shear", "affine")}
    return place | {"scale": layer.scale * factors, "translate": corner}


def middle_of(region: Region, axes: Sequence[int], max_side: int) -> Region:
    """Cut a region down along some axes, if it has more than a square's samples along those."""
    if math.prod(region[axis].stop - region[axis].start for axis in axes) <= max_side**2:
        return region
    spare = [max(a.stop - a.start - max_side, 0) // 2 * (k in axes) for k, a in enumerate(region)]
    return tuple(slice(a.start + n, a.stop - n) for a, n in zip(region, spare, strict=True))
