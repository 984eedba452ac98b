"""Pictures that lie in several OME-TIFF files, and Micro-Manager's positions."""

import json
import struct
from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile

import framelets as fl

UUIDS = [f"urn:uuid:00000000-0000-4000-8000-00000000000{k}" for k in range(3)]


def document(body, uuid):
    space = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?><OME xmlns="{space}" UUID="{uuid}">{body}</OME>'


def image(number, planes):
    """Describe a volume of 24 x 32 planes, given each one's file and page."""
    data = "".join(
        f'<TiffData FirstZ="{z}" IFD="{page}" PlaneCount="1">'
        f'<UUID FileName="{"ab"[file]}.ome.tif">{UUIDS[file]}</UUID></TiffData>'
        for z, (file, page) in enumerate(planes)
    )
    sizes = f'SizeX="32" SizeY="24" SizeZ="{len(planes)}" SizeC="1" SizeT="1" PhysicalSizeZ="3"'
    return (
        f'<Image ID="Image:{number}"><Pixels ID="Pixels:{number}" DimensionOrder="XYZCT" '
        f'Type="uint16" {sizes}><Channel ID="Channel:{number}:0"/>{data}</Pixels></Image>'
    )


def write_set(x, body, holder):
    """Write two files. `holder` names the one file with the whole document, if only one has it."""
    Path("in").mkdir()
    own = UUIDS[0] if holder == "a.ome.tif" else UUIDS[2]
    pointer = f'<BinaryOnly MetadataFile="{holder}" UUID="{own}"/>'
    for name, uuid, planes in zip(("a.ome.tif", "b.ome.tif"), UUIDS, np.split(x, 2), strict=False):
        xml = document(body if holder in (None, name) else pointer, uuid)
        tifffile.imwrite(f"in/{name}", planes, description=xml, metadata=None)
    if holder == "s.companion.ome":
        Path("in", holder).write_text(document(body, own))


def assert_alone(name, expected, step=3):
    xml = tifffile.tiffcomment(name)
    ome_types.validate_xml(xml)
    assert not any(each in xml for each in (*UUIDS, "BinaryOnly", "FileName"))
    assert ome_types.from_xml(xml).images[0].pixels.physical_size_z == step
    assert np.array_equal(tifffile.imread(name), expected)


@pytest.fixture
def x(invoke, rng):
    return rng.normal(900, 50, (10, 24, 32)).astype(np.uint16)


@pytest.mark.parametrize("holder", [None, "a.ome.tif", "s.companion.ome"])
def test_a_volume_in_two_files_gives_one(run, x, holder):
    write_set(x, image(0, list(np.ndindex(2, 5))), holder)
    assert "b.ome.tif: its planes go into" in run("denoise", "in", "-o", "out", "--sigma=50")
    assert [each.name for each in Path("out").iterdir()] == ["a.ome.tif"]
    assert_alone("out/a.ome.tif", fl.denoise(x, 50))
    run("denoise", "in/b.ome.tif", "--sigma=50")
    assert_alone("in/b-denoised.ome.tif", fl.denoise(x, 50))


@pytest.mark.parametrize("holder", [None, "s.companion.ome"])
def test_an_image_in_each_file_gives_a_file_for_each(invoke, x, holder):
    write_set(x, "".join(image(k, [(k, z) for z in range(5)]) for k in range(2)), holder)
    assert invoke("denoise", "in", "-o", "out", "--sigma=50")[0] == 0
    for name, own in zip("ab", np.split(x, 2), strict=True):
        assert_alone(f"out/{name}.ome.tif", fl.denoise(own, 50))


def test_a_lost_companion_is_named(warned, refused, x):
    write_set(x, image(0, list(np.ndindex(2, 5))), "s.companion.ome")
    assert "name one of the .ome.tif" in refused("denoise", "in/s.companion.ome")
    Path("in/s.companion.ome").unlink()
    assert "s.companion.ome is not beside" in warned("denoise", "in/a.ome.tif", "--sigma=50")
    assert_alone("in/a-denoised.ome.tif", fl.denoise(x[:5], 50), None)


def micro_manager(name, x, positions):
    """Write these positions of (time, position, row, column) as Micro-Manager lays them out."""
    counts = {"Frames": len(x), "Positions": x.shape[1], "Channels": 1, "Slices": 1}
    summary = json.dumps({"MicroManagerVersion": "2.0", "Prefix": "run"} | counts).encode()
    summary += b" " * (len(summary) % 2)
    xml, (height, width) = document("", UUIDS[0]).encode() + b"\0", x.shape[2:]
    places = [(time, position) for time in range(len(x)) for position in positions]
    size = x[0, 0].nbytes
    starts = [40 + len(summary) + k * (162 + size + 8) for k in range(len(places) + 1)]
    index, pages = struct.pack("<II", 3453623, len(places)), b""
    extras = struct.pack("<II2sII2s", 347834724, 2, b"{}", 84720485, 2, b"{}")
    end = starts[-1] + 8 + 20 * len(places)
    for place, at, following in zip(places, starts, [*starts[1:-1], 0], strict=False):
        numbers = {256: width, 257: height, 258: 16, 259: 1, 262: 1, 273: at + 162, 274: 1}
        numbers |= {277: 1, 278: height, 279: size, 296: 1}
        tags = {code: (4, 1, value) for code, value in numbers.items()}
        tags |= {270: (2, len(xml), end + len(extras)), 51123: (2, 8, at + 162 + size)}
        entries = (struct.pack("<HHII", code, *tags[code]) for code in sorted(tags))
        pages += struct.pack("<H", 13) + b"".join(entries) + struct.pack("<I", following)
        pages += x[place].tobytes() + b'{"a":1}\0'
        index += struct.pack("<5I", 0, 0, *place, at)
    words = starts[0], 54773648, starts[-1], 483765892, end, 99384722, end + 10, 2355492
    head = b"II*\0" + struct.pack("<9I", *words, len(summary))
    Path(name).write_bytes(head + summary + pages + index + extras + xml)


@pytest.mark.parametrize("parts", [[[0, 1]], [[0], [1]]])
@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_positions_are_kept_apart(invoke, x, parts, dtype):
    x, names = x.reshape(5, 2, 24, 32), [f"run_MMStack_Pos{each[0]}.ome.tif" for each in parts]
    for name, positions in zip(names, parts, strict=True):
        micro_manager(name, x, positions)
    status, output, errors = invoke("denoise", *names, "--sigma=50", "--dtype", dtype)
    assert (status, output.count("wrote")) == (0, 1), errors
    (result,) = Path().glob("*-denoised.ome.tif")
    with tifffile.TiffFile(result) as tiff:
        assert tiff.series[0].axes == "TRYX"
        assert np.array_equal(tiff.asarray(), fl.denoise(x.astype(dtype), 50, axes=(2, 3)))
    assert np.array_equal(tifffile.imread(names[0]), x)  # The result is not taken for a part.
