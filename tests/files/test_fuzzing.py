"""The fuzzer's first inputs, and small files of the kinds that it found faults with."""

import struct
from pathlib import Path

import pytest
from fuzzing import SEEDS, check, coded
from pictures import png_chunk, tiff_file
from raw_files import Shot, tag

from framelets.files.metadata import exif, xmp


@pytest.mark.parametrize("ending", SEEDS)
def test_every_seed_is_read_and_written(tmp_path, monkeypatch, ending):
    monkeypatch.chdir(tmp_path)
    assert {check(ending, seed) for seed in SEEDS[ending][0]()} == {True}


def test_pages_in_a_circle(refused):
    content = tiff_file(2, 2, 8, 1, bytes(4))
    Path("a.tif").write_bytes(content[:-4] + content[4:8])
    assert "in a circle" in refused("denoise", "a.tif")


def test_a_directory_that_points_at_itself_is_followed_once():
    entries = struct.pack("<H", 100) + struct.pack("<HHII", 34665, 4, 1, 8) * 100
    tags, is_whole = exif.tags_in(b"II*\0\x08\0\0\0" + entries + bytes(4))
    assert (len(tags), len(tags[34665].value), is_whole) == (1, 1, False)


def test_an_element_that_is_never_closed_stays():
    rest = b"<xmp:Thumbnails>" * 3
    assert xmp.for_result(b"<xmp:Thumbnails>a</xmp:Thumbnails>" + rest, []) == rest


def test_a_pattern_without_blue(refused):
    Shot(raw_tags=[tag(33422, 1, b"\0\1\1\0")]).dng("a.dng")
    assert "three or four colours" in refused("denoise", "a.dng")


@pytest.mark.parametrize(
    ("name", "faulty"),
    [
        ("DefaultCropSize", {"raw_tags": [tag(50720, 4, [8, 8, 8])]}),
        ("BlackLevel", {"raw_tags": [tag(50714, 9, [-3])]}),
        ("Orientation", {"main_tags": [tag(274, 12, [float("inf")])]}),
        ("XMP", {"main_tags": [tag(700, 4, [999])]}),
    ],
)
def test_a_faulty_tag_is_named_on_reading(refused, name, faulty):
    Shot(**faulty).dng("a.dng")
    assert f"its tag {name} is faulty" in refused("denoise", "a.dng")


def test_a_short_chunk_does_not_cost_the_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    content = coded("PNG")
    assert check("png", content[:-12] + png_chunk(b"cICP", b"\1") + content[-12:])


def test_a_missing_box_is_told_in_plain_words(refused):
    Path("a.avif").write_bytes(coded("AVIF").replace(b"iprp", b"free"))
    assert "missing or faulty" in refused("denoise", "a.avif")
