"""Camera raw files, as tifffile and LibRaw read the results."""

import shutil
import struct
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import rawpy
import tifffile
from PIL import Image
from raw_files import GAIN, QUAD, READ_NOISE, X_TRANS, Shot, fractions, opcodes, raw_page, tag

from framelets.files.metadata import exif
from framelets.files.metadata.directories import LONG, UNDEFINED, Tag, text_tag
from framelets.files.raw.makers_exif import photograph_tags

PATTERNS = ["RG/GB", "GR/BG", "BG/GR", "GB/RG", X_TRANS, QUAD, "RGB/GBR/BRG", "mono", "linear"]
PROFILE = tag(51041, 12, [GAIN / 3583, (READ_NOISE / 3583) ** 2])


def ratios(pairs):
    return np.divide(pairs[::2], pairs[1::2])


def signal_in(name, shot):
    """Return a result's active area less black, in the shot's units, by the specification."""
    stored, tags, _ = raw_page(name)
    top, left, bottom, right = tags[50829]
    blacks = ratios(tags[50714]).reshape(*tags[50713], -1)[..., 0]
    signal = (stored[top:bottom, left:right].T - shot.repeated(blacks).T).T
    return signal * shot.white / np.max(tags[50717])


def by_libraw(name):
    with rawpy.imread(name) as file:
        return file.postprocess(user_wb=[2, 1, 1.6, 1], no_auto_bright=True, adjust_maximum_thr=0)


def block_means(x, side=24):
    rows, columns = np.array(x.shape[:2]) // side
    return x[: rows * side, : columns * side].reshape(rows, side, columns, side, -1).mean((1, 3))


@pytest.mark.parametrize("pattern", PATTERNS)
def test_each_pattern_counts_from_an_odd_corner(run, pattern):
    shot = Shot(pattern, (3, 5), 512 if pattern == "linear" else [[400, 500], [600, 700]])
    shot.dng("a.dng")
    assert "wrote a-denoised.dng" in run("denoise", "a.dng")
    error = signal_in("a-denoised.dng", shot) - shot.clean
    assert error.std() < 0.75 * np.std(shot.active - shot.clean - shot.blacks)
    assert max(abs(error[i::2, j::2].mean()) for i, j in np.ndindex(2, 2)) < 8
    (before, old, _), (after, new, _) = raw_page("a.dng"), raw_page("a-denoised.dng")
    assert all(new.get(code) == old.get(code) for code in (262, 33421, 33422, 50829))
    assert np.array_equal(after[:3], 16 * before[:3])
    assert len(np.unique(after % 16)) == 16


@pytest.mark.parametrize("pattern", ["GR/BG", X_TRANS, QUAD, "mono", "linear"])
def test_a_photograph_is_cropped_upright_and_of_the_scenes_colours(run, pattern):
    crop = [tag(50719, 4, [7, 5]), tag(50720, 4, [120, 144])]
    shot = Shot(pattern, (1, 1), raw_tags=crop, main_tags=[tag(274, 3, [6])])
    shot.dng("a.dng")
    run("denoise", "a.dng", "-o", "a.png", "--sigma=60")
    scene = shot.srgb[5:149, 7:127, 1 if pattern == "mono" else ...]
    with Image.open("a.png") as result:
        assert (result.getexif()[271], result.getexif().get(274, 1)) == ("Maker", 1)
    run("denoise", "a.dng", "-o", "a.tif", "--sigma=60")
    run("denoise", "a.dng", "--sigma=60")
    with tifffile.TiffFile("a-denoised.dng") as file:
        small = Image.fromarray(file.pages[0].pages[1].asarray()).resize((120, 144))
    small = np.asarray(small.convert("L") if pattern == "mono" else small)
    for result in np.rot90(tifffile.imread("a.tif") / 257), small:
        assert result.shape == scene.shape
        found, true = block_means(result), block_means(scene)
        assert abs(found * true.mean() / found.mean() - true).mean() < 7


def test_highlights_stay_clipped_and_shadows_keep_their_mean(run):
    bright, dark = Shot(exposure=2), Shot(exposure=0.004)
    bright.dng("a.dng")
    dark.dng("b.dng")
    run("denoise", "a.dng", "b.dng")
    assert (clipped := bright.active == 4095).mean() > 0.05
    assert (raw_page("a-denoised.dng")[0][clipped] == 65520).all()
    signal = signal_in("b-denoised.dng", dark)
    assert signal.min() < 0
    for at in np.ndindex(2, 2):
        plane = np.s_[at[0] :: 2, at[1] :: 2]
        assert signal[plane].mean() == pytest.approx(dark.active[plane].mean() - 512, abs=0.4)


@pytest.mark.parametrize("order", "<>")
def test_tags_are_kept_unless_they_are_now_false(run, order):
    kept = [opcodes(51009, (9, bytes(76))), opcodes(51022, (1, bytes(68))), fractions(50738, [1])]
    main = [fractions(50722, np.eye(3), 10), tag(50779, 3, [17]), fractions(50730, [-0.5], 10)]
    main += [tag(65000, 2, "private"), tag(50972, 1, bytes(16)), tag(51111, 1, bytes(16))]
    Shot(raw_tags=[*kept, PROFILE], main_tags=main).dng("a.dng", order=order)
    run("denoise", "a.dng", "--strength=0")
    (_, old_raw, old_main), (_, raw, new_main) = raw_page("a.dng"), raw_page("a-denoised.dng")
    assert all(raw[code] == old_raw[code] for code, *_ in kept)
    assert all(new_main[c] == old_main[c] for c in (50721, 50722, 50728, 50730, 50779, 65000))
    assert not {50972, 51111, 51041} & {*raw, *new_main}
    assert abs(by_libraw("a.dng").astype(int) - by_libraw("a-denoised.dng")).mean() < 0.2


@pytest.mark.parametrize(("factor", "is_believed"), [(1, True), (4, False), (0.2, False)])
def test_a_noise_profile_is_only_a_first_guess(run, factor, is_believed):
    Shot(raw_tags=[tag(51041, 12, np.multiply(PROFILE[3], factor).tolist())]).dng("a.dng")
    gain = float(run("noise", "a.dng", "-o", "n.json").partition("gain ")[2].partition(",")[0])
    assert gain == GAIN if is_believed else GAIN < gain < 1.3 * GAIN
    run("denoise", "a.dng", "--noise", "n.json", "-o", "b.dng")
    run("denoise", "a.dng", "-o", "c.dng")
    assert np.array_equal(raw_page("b.dng")[0], raw_page("c.dng")[0])


def test_ways_to_store_the_same_samples(run, warned):
    shot = Shot()
    shot.dng("plain.dng")
    shot.dng("coded.dng", is_coded=True)
    shot.dng("deflated.dng", shot.stored.astype("f4"), compression="zlib", predictor=3)
    Shot(raw_tags=[tag(50712, 3, [*range(4095, -1, -1)])]).dng("table.dng", 4095 - shot.stored)
    fields = np.concat([shot.stored[::2], shot.stored[1::2]])
    Shot(raw_tags=[tag(50975, 3, [2])]).dng("fields.dng", fields)
    down, across = np.arange(150) % 7, np.arange(174) % 5
    deltas = [fractions(50716, -down, 10), fractions(50715, -across, 10)]
    Shot(raw_tags=deltas).dng("deltas.dng", np.uint16(shot.stored - down[:, None] - across))
    for name in ("plain", "coded", "deflated", "table", "fields", "deltas"):
        run("denoise", f"{name}.dng", "--strength=0", "-o", "out/")
        assert "EXIF" in warned("denoise", f"out/{name}.dng", "--strength=0", "-o", "a.npy", "-f")
        scale = 1 if name == "deflated" else 16
        assert np.array_equal(np.load("a.npy"), scale * (shot.active - 512.0)), name


def test_marked_bad_pixels_stay_marked_and_do_not_spread(run):
    shot = Shot(raw_tags=[opcodes(51008, (4, struct.pack(">II", 0, 0)))])
    shot.active[20::25, 20::25] = 0
    shot.dng("a.dng")
    run("denoise", "a.dng")
    assert np.array_equal(raw_page("a-denoised.dng")[0] == 0, shot.active == 0)
    near = (signal_in("a-denoised.dng", shot) - shot.clean)[20::25, 22::25]
    assert abs(near.mean()) < 20


def test_a_makers_file_becomes_a_dng_of_the_same_colours(run):
    shot = Shot("GB/RG", black=0, white=16383)
    shot.nef("a.NEF")
    assert "wrote a-denoised.dng" in run("denoise", "a.NEF", "--strength=0")
    before, after = by_libraw("a.NEF"), by_libraw("a-denoised.dng")
    assert before.shape == after.shape
    assert abs(block_means(before) - block_means(after)).max() < 0.5
    _, raw, main = raw_page("a-denoised.dng")
    assert (main[315], main[274], main[50778], raw[33422]) == ("An author", 6, 21, b"\1\2\0\1")
    with rawpy.imread("a.NEF") as file:
        np.testing.assert_allclose(ratios(main[50721]), file.rgb_xyz_matrix[:3].ravel(), atol=1e-4)


@pytest.mark.parametrize("kind", ["canon", "fujifilm", "olympus"])
def test_exif_is_found_where_each_maker_keeps_it(tmp_path, kind):
    lens, camera = {42036: text_tag("A lens")}, {272: text_tag("A camera")}
    whole = exif.stream_of(camera | {34665: Tag(LONG, lens)})
    streams = map(exif.stream_of, [camera, lens, {1: Tag(UNDEFINED, b"a note")}])
    boxes = (
        struct.pack(">I", 8 + len(own)) + b"CMT%d" % k + own for k, own in enumerate(streams, 1)
    )
    content = {
        "canon": b"\0\0\0\x10ftypcrx \0\0\0\1" + b"".join(boxes),
        "fujifilm": b"FUJIFILMCCD-RAW ".ljust(148) + b"\xff\xd8\xff\xe1\1\0Exif\0\0" + whole,
        "olympus": b"IIRO" + whole[4:],
    }
    (tmp_path / "a").write_bytes(content[kind])
    tags = photograph_tags(tmp_path / "a")[0]
    assert (tags[272].value, tags[34665].value[42036].value) == (b"A camera\0", b"A lens\0")


def test_other_commands_get_a_photograph(invoke):
    Shot().dng("a.dng")
    assert invoke("deconvolve", "a.dng", "--psf", "gaussian:1", "--sigma=500")[0] == 0
    assert tifffile.imread("a-deconvolved.tif").shape == (150, 174, 3)


def test_refusals(refused, rgb, monkeypatch):
    Shot().dng("a.dng")
    Image.fromarray(rgb).save("a.png")
    assert "cannot hold" in refused("denoise", "a.png", "-o", "b.dng")
    assert "--dtype" in refused("denoise", "a.dng", "--dtype=float32")
    assert "--offset" in refused("denoise", "a.dng", "--offset=512")
    assert "past the limit" in refused("denoise", "a.dng", "--max-samples=999")
    Path("b.dng").write_bytes(Path("a.dng").read_bytes()[:-999])
    assert "cut short" in refused("denoise", "b.dng")
    Shot(raw_tags=[tag(50717, 4, [100])]).dng("b.dng")
    assert "white level" in refused("denoise", "b.dng")
    monkeypatch.setitem(sys.modules, "rawpy", None)
    assert "'raw' extra" in refused("denoise", "a.dng")


EDITORS = {
    "darktable-cli": "{} out.png --core --configdir . --cachedir . --library :memory:",
    "rawtherapee-cli": "-o out.png -n -b8 -Y -c {}",
}


@pytest.mark.parametrize("editor", EDITORS)
@pytest.mark.parametrize("pattern", ["GR/BG", X_TRANS])
def test_editors_show_the_same_colours(run, editor, pattern):
    if not (shutil.which(editor) and shutil.which("exiftool")):
        pytest.skip(f"{editor} or exiftool is not installed")
    Shot(pattern, (3, 5), shape=(300, 360)).dng("a.dng")
    run("denoise", "a.dng", "-o", "b.dng")
    pictures = []
    for name in "a.dng", "b.dng":
        subprocess.run([editor, *EDITORS[editor].format(name).split()], check=True)
        pictures.append(block_means(imagecodecs.imread("out.png")))
        Path("out.png").unlink()
    assert abs(pictures[0] - pictures[1]).mean() < 1.5
    assert subprocess.check_output(["exiftool", "-validate", "-s3", "b.dng"]) == b"OK\n"


def test_a_sensor_that_clips_early_gets_its_own_white_level(run):
    Shot(black=0, white=55000, exposure=2).nef("a.nef")
    run("denoise", "a.nef", "--sigma=200")
    stored, raw, main = raw_page("a-denoised.dng")
    assert (stored == raw[50717]).mean() > 0.05
    assert 65535 * 2 ** ratios(main[50730])[0] == pytest.approx(55000, rel=1e-3)


def test_a_clipped_hot_pixel_goes_only_if_that_is_asked(run):
    shot = Shot(exposure=0.3)
    shot.active[hot := np.s_[20::25, 20::25]] = 4095
    shot.dng("a.dng")
    run("denoise", "a.dng", "-o", "b.dng")
    run("denoise", "a.dng", "-o", "c.dng", "--outliers")
    assert (signal_in("b.dng", shot)[hot] == 4095 - 512).all()
    assert abs(signal_in("c.dng", shot) - shot.clean)[hot].mean() < 100
