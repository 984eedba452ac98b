import threading

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from helpers import psnr

import framelets as fl
from framelets._napari.source import Role, guess_roles


@pytest.fixture
def noisy(noisy_camera):
    return noisy_camera[64:320, 128:416]


def zoom(viewer, centre, factor):
    camera = getattr(viewer, "scene", viewer).camera
    camera.center, camera.zoom = centre, camera.zoom * factor


def part_under(preview, layer, whole):
    """Cut out of an array like the layer's what the preview covers, by napari's own transforms."""
    corner = layer.world_to_data(preview.data_to_world([0] * layer.ndim))
    np.testing.assert_allclose(corner, np.round(corner), atol=1e-6)
    starts = np.round(corner).astype(int)
    return whole[tuple(map(slice, starts, starts + preview.data.shape[: layer.ndim]))]


def test_the_preview_follows_the_slider_with_one_measurement(
    viewer, denoiser, settle, noisy, monkeypatch
):
    layer = viewer.add_image(noisy)
    noise = fl.estimate_noise(noisy)
    np.testing.assert_array_equal(settle().data, fl.denoise(noisy, noise=noise))
    assert str(noise) in denoiser.noise_text.text()
    assert viewer.layers.selection.active is layer
    monkeypatch.setattr(fl, "estimate_noise", None)
    denoiser.strength_slider.setValue(0.5)
    np.testing.assert_array_equal(settle().data, fl.denoise(noisy, noise=noise, strength=0.5))


def test_the_preview_is_of_the_screen_and_in_place(viewer, denoiser, settle, noisy_camera):
    affine = [[1, 0.1, 7], [0, 1, -3], [0, 0, 1]]
    place = {"scale": (0.5, 0.6), "translate": (30, -10), "rotate": 20, "affine": affine}
    layer = viewer.add_image(noisy_camera, **place)
    settle()
    whole = fl.denoise(noisy_camera, noise=denoiser.denoising.noise, strength=1.2)
    for centre, factor in ((300, 350), 8), ((120, 200), 1):
        zoom(viewer, layer.data_to_world(centre), factor)
        viewer.screenshot(flash=False)
        denoiser.strength_slider.setValue(1.2)
        preview = settle()
        assert max(preview.data.shape) < 256
        seen = preview.world_to_data(layer.data_to_world(centre))
        assert np.all((seen > 0) & (seen < preview.data.shape))
        assert psnr(part_under(preview, layer, whole), preview.data) > 60


def test_the_screen_shows_the_preview_as_it_will_the_result(viewer, denoiser, settle, apply, noisy):
    viewer.add_image(noisy[::-1], colormap="magenta", blending="additive")
    layer = viewer.add_image(noisy, colormap="green", blending="additive")
    settle()
    denoiser.layer_choice.setCurrentText(layer.name)
    before = viewer.screenshot(flash=False)
    settle()
    layer.contrast_limits, layer.gamma = (20, 300), 0.8
    settle()
    previewed = viewer.screenshot(flash=False)
    result = apply(denoiser)
    assert psnr(previewed, viewer.screenshot(flash=False)) > 50 > psnr(previewed, before)
    assert (result.colormap.name, result.contrast_limits, result.gamma) == ("green", [20, 300], 0.8)
    denoiser.strength_slider.setValue(0.3)
    assert settle().visible
    assert not result.visible
    denoiser.preview_box.click()
    assert settle() is None
    assert result.visible


def test_one_click_shows_what_is_removed(viewer, denoiser, settle, noisy):
    x = noisy.clip(0, 255).astype(np.uint8)
    viewer.add_image(x, colormap="red")
    clean = settle().data
    denoiser.removed_box.click()
    removed = settle()
    np.testing.assert_array_equal(removed.data, x.astype(int) - clean)
    assert removed.contrast_limits[0] == -removed.contrast_limits[1]
    denoiser.removed_box.click()
    assert (settle().colormap.name, settle().contrast_limits) == ("red", [0, 255])


def stack(noisy, *sides):
    base = noisy[:48, :56] / 2
    return (base + np.random.default_rng(2).normal(0, 15, (*sides, 48, 56))).astype("f4")


@pytest.mark.parametrize(
    ("sides", "names", "layout"),
    [
        ((12,), "", {}),
        ((12,), "tyx", {"axes": (1, 2)}),
        ((2,), "", {"channel_axis": 0}),
        ((2, 2, 9), "TCZYX", {"axes": (2, 3, 4), "channel_axis": 1}),
    ],
)
def test_axes(viewer, denoiser, settle, apply, copied, noisy, sides, names, layout):
    x = stack(noisy, *sides)
    layer = viewer.add_image(xr.DataArray(x, dims=list(names)) if names else x, scale=[2] * x.ndim)
    expected = fl.denoise(x, noise=fl.estimate_noise(x, **layout), **layout)
    for step in 0, sides[-1] - 1:
        viewer.dims.set_current_step(x.ndim - 3, step)
        preview = settle()
        assert 0 <= preview.world_to_data(viewer.dims.point)[-3] < preview.data.shape[-3]
        assert psnr(part_under(preview, layer, expected), preview.data) > 48
    np.testing.assert_array_equal(result := apply(denoiser).data, expected)
    np.testing.assert_array_equal(copied(denoiser), result)


def test_an_axis_can_be_given_another_role(viewer, denoiser, settle, apply, noisy):
    viewer.add_image(x := stack(noisy, 6))
    settle()
    denoiser.axis_roles.boxes[0].setCurrentText(Role.FRAMES.value)
    settle()
    np.testing.assert_array_equal(apply(denoiser).data, fl.denoise(x, axes=(1, 2)))


@pytest.mark.parametrize(
    ("shape", "names", "roles"),
    [
        ((3, 3), "01", "SS"),
        ((50, 30, 64, 64), "0123", "FSSS"),
        ((30, 2, 64, 64), "0123", "SCSS"),
        ((64, 64, 2), "012", "SSC"),
        ((3, 64, 64), "zyx", "SSS"),
        ((3, 2, 64, 64), "0123", "FCSS"),
    ],
)
def test_guessed_roles(shape, names, roles):
    assert "".join(each.name[0] for each in guess_roles(shape, names)) == roles


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_alpha_is_kept(viewer, denoiser, settle, apply, copied, noisy, wrap):
    x = np.moveaxis(stack(noisy, 4), 0, -1).clip(0, 255).astype(np.uint8)
    viewer.add_image(wrap(x), name='it\'s "<b>"')
    assert settle().data.shape == (48, 56, 3)
    result = apply(denoiser)
    assert result.rgb
    assert "&lt;b&gt;" in denoiser.message.text()
    np.testing.assert_array_equal(result.data[..., 3], x[..., 3])
    np.testing.assert_array_equal(result.data[..., :3], fl.denoise(x[..., :3], channel_axis=-1))
    np.testing.assert_array_equal(copied(denoiser), result.data)


def test_a_lazy_layer_stays_lazy(viewer, denoiser, settle, apply, noisy_camera):
    read = set()

    def frame(block_id):
        read.add(block_id[0])
        return noisy_camera[None] + block_id[0]

    x = da.map_blocks(frame, chunks=((1,) * 5000, (512,), (512,)), meta=np.empty((0, 0, 0), "f4"))
    viewer.add_image(x, axis_labels=("t", "y", "x"), contrast_limits=(0, 255))
    settle()
    result = apply(denoiser)
    assert isinstance(result.data, da.Array)
    assert len(read) < 30
    expected = fl.denoise(noisy_camera + 7, noise=denoiser.denoising.noise)
    np.testing.assert_allclose(result.data[7], expected, atol=1e-3)


@pytest.mark.parametrize("wrap", [np.asarray, lambda x: zarr.array(x, chunks=(256, 256))])
def test_a_pyramid(viewer, denoiser, settle, apply, copied, camera, rng, wrap):
    clean = np.tile(camera, (3, 3))
    x = clean + 25 * rng.standard_normal(clean.shape, "f4")
    half, clean_half = (each.reshape(768, 2, 768, 2).mean((1, 3)) for each in (x, clean))
    layer = viewer.add_image([wrap(x), wrap(half)], multiscale=True)
    preview = settle()
    assert (layer.data_level, list(preview.scale)) == (1, [2, 2])
    assert psnr(clean_half, preview.data) > psnr(clean_half, half) + 5
    zoom(viewer, (700, 900), 6)
    preview = settle()
    result = apply(denoiser)
    assert result.multiscale
    assert all(isinstance(each, da.Array) for each in result.data)
    assert psnr(part_under(preview, layer, result.data[0]).compute(), preview.data) > 60
    np.testing.assert_array_equal(result.data[0][:300, :300], copied(denoiser)[:300, :300])


def test_a_pyramid_that_halves_time_too(viewer, denoiser, settle, rng):
    x = 20 * rng.standard_normal((8, 1200, 1200), "f4") + 1000 * np.arange(8)[:, None, None]
    viewer.add_image([x, x[::2, ::2, ::2]], axis_labels=("t", "y", "x"))
    layer = viewer.layers[0]
    for step in range(8):
        viewer.dims.set_current_step(0, step)
        preview, point = settle(), (step, 600, 600)
        level, value = layer.get_value(point, world=True)
        assert (level, preview.get_value(point, world=True)) == (1, pytest.approx(value, abs=99))
        assert viewer.dims.nsteps[0] == 8


def test_two_lazy_results_stay_apart(viewer, denoiser, settle, apply, noisy):
    viewer.add_image(da.from_array(noisy))
    results = []
    for strength in 0.5, 1.5:
        denoiser.strength_slider.setValue(strength)
        settle()
        results.append(apply(denoiser).data)
    weak, strong = da.compute(*results)
    assert np.std(weak - noisy) < np.std(strong - noisy)


def test_only_the_middle_of_a_vast_view_is_previewed(viewer, denoiser, settle, noisy, monkeypatch):
    monkeypatch.setattr("framelets._napari.preview._MAX_SAMPLES", 64**2)
    viewer.add_image(noisy)
    assert max(settle().data.shape) <= 128
    assert "zoom in" in denoiser.preview_text.text()


def test_measuring_in_a_rectangle(viewer, denoiser, settle, apply, copied, noisy):
    viewer.add_image(noisy, scale=(2, 3), translate=(10, 20))
    settle()
    denoiser.kind_choice.setCurrentText("white")
    denoiser.region_button.click()
    shapes = viewer.layers.selection.active
    assert shapes.mode == "add_rectangle"
    shapes.add_rectangles([[[5, 200], [70, 400]]])
    settle()
    assert (
        denoiser.denoising.noise.sigma == fl.estimate_noise(noisy[5:71, 200:], noise="white").sigma
    )
    np.testing.assert_array_equal(apply(denoiser).data, copied(denoiser))
    for add, corners, words in [
        (shapes.add_ellipses, [[50, 50], [20, 20]], "draw a rectangle"),
        (shapes.add_rectangles, [[5, 5], [9, 90]], "at least 16"),
        (shapes.add_rectangles, [[500, 5], [590, 90]], "outside"),
    ]:
        add([corners])
        assert words in denoiser.message.text()


def test_a_rectangle_in_a_mosaic_keeps_the_pattern(viewer, denoiser, settle, camera, rng):
    clean = camera[:256, :256] * np.tile([[1, 0.6], [0.6, 0.2]], (128, 128))
    x = clean + rng.normal(0, 3, clean.shape)
    viewer.add_image(x)
    settle()
    viewer.add_shapes([[[11, 21], [220, 240]]])
    denoiser.region_button.click()
    settle()
    assert "mosaic" in denoiser.noise_text.text()
    assert [part.start for part in denoiser.denoising.origin.region] == [12, 22]


def test_saving_and_loading(viewer, denoiser, settle, apply, copied, noisy, tmp_path, monkeypatch):
    path = tmp_path / "noise.json"
    for name in "getSaveFileName", "getOpenFileName":
        monkeypatch.setattr(f"qtpy.QtWidgets.QFileDialog.{name}", lambda *_: (str(path), ""))
    viewer.add_image(noisy)
    settle()
    denoiser.save_button.click()
    assert fl.Noise.load(path).model == denoiser.denoising.noise.model
    fl.Noise("white", sigma=7).save(path)
    denoiser.load_button.click()
    settle()
    np.testing.assert_array_equal(result := apply(denoiser).data, fl.denoise(noisy, 7))
    np.testing.assert_array_equal(copied(denoiser), result)
    path.write_text("{")
    denoiser.load_button.click()
    assert settle() is None
    assert "noise.json" in denoiser.noise_text.text()
    assert not denoiser.apply_button.isEnabled()


def test_a_warning_is_shown_and_remembered(viewer, denoiser, settle, noisy, rng):
    from scipy import ndimage

    texture = ndimage.gaussian_filter(rng.normal(0, 100, (256, 256)), 1)
    with pytest.warns(UserWarning, match="texture") as caught:
        fl.estimate_noise(texture)
    viewer.add_image(texture, name="a")
    settle()
    viewer.add_image(noisy, name="b")
    settle()
    for name, has_warning in ("b", False), ("a", True):
        denoiser.layer_choice.setCurrentText(name)
        denoiser.refresh()
        assert bool(denoiser.measurer.task) != has_warning
        settle()
        text, words = denoiser.noise_text.text(), str(caught[0].message)[:30]
        assert text.count(words) == text.count(f"Warning: {words}") == has_warning


def test_apply_reports_progress_and_can_be_cancelled(
    viewer, denoiser, settle, wait, noisy, monkeypatch
):
    from framelets.restore.adapters import scheduling

    viewer.add_image(np.stack([noisy] * 40), axis_labels=("t", "y", "x"))
    settle()
    original, calls, gate = scheduling.denoise_tile, [], threading.Event()

    def held_up(*given):
        calls.append(threading.current_thread())
        assert len(calls) < 4 or gate.wait(300)
        return original(*given)

    monkeypatch.setattr(scheduling, "denoise_tile", held_up)
    monkeypatch.setattr("framelets.restore.pipeline.worker_count", lambda _: 1)
    denoiser.apply_button.click()
    wait(lambda: denoiser.progress_bar.value() > 0 and len(calls) == 4)
    assert not denoiser.apply_button.isEnabled()
    denoiser.cancel_button.click()
    gate.set()
    calls[-1].join()
    wait()
    assert len(calls) == 4
    assert threading.main_thread() not in calls
    assert not any("denoised" in each.name for each in viewer.layers)


def test_layers_come_and_go(viewer, denoiser, settle, noisy):
    from framelets._napari.layers import remove

    assert settle() is None
    assert "Open an image" in denoiser.message.text()
    layer = viewer.add_image(noisy, blending="additive")
    remove(viewer, settle())
    assert settle() is None
    assert layer.visible
    denoiser.preview_box.click()
    layer.data = holed = np.where(noisy > 300, np.nan, noisy)[:100]
    np.testing.assert_array_equal(np.isnan(settle().data), np.isnan(holed))
    remove(viewer, layer)
    layer = viewer.add_image(stack(noisy, 6))
    assert settle().data.shape == (4, 48, 56)
    viewer.dims.ndisplay = 3
    assert settle() is None
    assert "2D" in denoiser.preview_text.text()
    viewer.dims.ndisplay = 2
    assert settle() is not None
    remove(viewer, layer)
    assert settle() is None
    viewer.add_image(noisy > 100)
    assert settle() is None
    assert "integers or floats" in denoiser.noise_text.text()


def test_closing_the_panel_leaves_the_layers_as_they_were(viewer, denoiser, settle, noisy):
    layer = viewer.add_image(noisy, blending="additive")
    settle()
    assert not layer.visible
    viewer.window.remove_dock_widget(denoiser)
    assert list(viewer.layers) == [layer]
    assert layer.visible


def test_work_is_cancelled_when_its_window_is_destroyed(window):
    from qtpy.QtCore import QCoreApplication, QEvent, QObject

    from framelets._napari.background import Worker

    parent, gate = QObject(), threading.Event()
    worker = Worker(parent)
    worker.start(gate.wait, print)
    task = worker.task
    parent.deleteLater()
    QCoreApplication.sendPostedEvents(parent, QEvent.Type.DeferredDelete)
    gate.set()
    assert task.cancelled.is_set()
