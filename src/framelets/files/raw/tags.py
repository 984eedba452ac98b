"""The tags of DNG 1.7, by the specification's names, and their values as numbers."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from framelets._arrays import Array
from framelets.files.metadata.directories import BYTE, LONG, RATIONAL, SHORT, SRATIONAL, Tag, Tags


class Code(IntEnum):
    """The tags that are read or written here. All others are only copied."""

    NewSubfileType = 254
    ImageWidth = 256
    ImageLength = 257
    BitsPerSample = 258
    Compression = 259
    PhotometricInterpretation = 262
    Make = 271
    Model = 272
    StripOffsets = 273
    Orientation = 274
    SamplesPerPixel = 277
    RowsPerStrip = 278
    StripByteCounts = 279
    PlanarConfiguration = 284
    Software = 305
    TileOffsets = 324
    TileByteCounts = 325
    SubIFDs = 330
    SampleFormat = 339
    YCbCrCoefficients = 529
    YCbCrSubSampling = 530
    YCbCrPositioning = 531
    ReferenceBlackWhite = 532
    XMP = 700
    CFARepeatPatternDim = 33421
    CFAPattern = 33422
    ExposureTime = 33434
    FNumber = 33437
    Exif = 34665
    GPS = 34853
    ISOSpeedRatings = 34855
    FocalLength = 37386
    MakerNote = 37500
    LensMake = 42035
    LensModel = 42036
    DNGVersion = 50706
    DNGBackwardVersion = 50707
    UniqueCameraModel = 50708
    CFAPlaneColor = 50710
    CFALayout = 50711
    LinearizationTable = 50712
    BlackLevelRepeatDim = 50713
    BlackLevel = 50714
    BlackLevelDeltaH = 50715
    BlackLevelDeltaV = 50716
    WhiteLevel = 50717
    DefaultScale = 50718
    DefaultCropOrigin = 50719
    DefaultCropSize = 50720
    ColorMatrix1 = 50721
    ColorMatrix2 = 50722
    CameraCalibration1 = 50723
    CameraCalibration2 = 50724
    AnalogBalance = 50727
    AsShotNeutral = 50728
    AsShotWhiteXY = 50729
    BaselineExposure = 50730
    DNGPrivateData = 50740
    CalibrationIlluminant1 = 50778
    CalibrationIlluminant2 = 50779
    ActiveArea = 50829
    ExtraCameraProfiles = 50933
    PreviewColorSpace = 50970
    SubTileBlockSize = 50974
    RowInterleaveFactor = 50975
    OpcodeList1 = 51008
    NoiseProfile = 51041
    ColumnInterleaveFactor = 52547


CFA, LINEAR_RAW = 32803, 34892  # Photometric interpretations.
PLANE_COLOURS = "RGBCMYW"  # By the numbers in CFAPattern and CFAPlaneColor.

# How an image's samples are stored: its size, coding, strips or tiles, and interleaving.
STORAGE = {*range(254, 267), 273, 277, 278, 279, 280, 281, 284, 317, *range(322, 326), 330, 338}
STORAGE |= {
    339,
    340,
    341,
    347,
    513,
    514,
    *range(529, 533),
    50974,
    50975,
    52547,
    52553,
    52554,
    52555,
}
# These describe the old samples: digests, the noise and its reduction, and the previews.
OUTDATED = {50781, 50935, *range(50966, 50973), 51041, 51111, 52551}
# These belong beside the raw samples, if those have a directory of their own.
OF_RAW_IMAGE = {33421, 33422, *range(50710, 50721), 50733, 50737, 50738, 50780, 50829, 50830}
OF_RAW_IMAGE |= {51008, 51009, 51022, 51125, 52525}
# What any photograph may say: description, camera, date, author, XMP, rating, IPTC, EXIF and GPS.
OF_PHOTOGRAPH = {270, 271, 272, 306, 315, 700, 18246, 33432, 33723, 34665, 34853}
# Tags whose values must be finite and not negative, with how many there are (None for any number).
_COUNTS = {
    Code.Orientation: None,
    Code.CFARepeatPatternDim: 2,
    Code.BlackLevelRepeatDim: 2,
    Code.BlackLevel: None,
    Code.DefaultCropOrigin: 2,
    Code.DefaultCropSize: 2,
    Code.ActiveArea: 4,
}


def check_tags(tags: Tags) -> None:
    """Refuse faulty tags by name, before any work is spent on the samples."""
    for code, count in _COUNTS.items():
        values = numbers(tags, code)
        is_counted = count is None or len(values) in (0, count)
        if not (is_counted and np.all(np.isfinite(values) & (values >= 0))):
            raise ValueError(f"its tag {code.name} is faulty")
    if Code.XMP in tags and not isinstance(tags[Code.XMP].value, bytes):
        raise ValueError("its tag XMP is faulty")


def numbers(tags: Tags, code: Code, default: ArrayLike = ()) -> Array:
    """Return a tag's values as floats. A fraction over 0 is 0."""
    if code not in tags or not tags[code].value:
        return np.array(default, float, ndmin=1)
    kind, value, _ = tags[code]
    values = np.array(list(value), float)
    if kind in (RATIONAL, SRATIONAL):
        values = values[::2] / np.where(values[1::2], values[1::2], np.inf)
    return values


def integers(tags: Tags, code: Code, default: ArrayLike = ()) -> list[int]:
    """Return a tag's values, rounded."""
    return [round(each) for each in numbers(tags, code, default)]


def byte_tag(*values: int) -> Tag:
    """Return a tag of 8-bit numbers."""
    return Tag(BYTE, bytes(values))


def short_tag(*values: int) -> Tag:
    """Return a tag of 16-bit numbers."""
    return Tag(SHORT, values)


def long_tag(*values: int) -> Tag:
    """Return a tag of 32-bit numbers."""
    return Tag(LONG, values)


def fraction_tag(values: ArrayLike, denominator: int, kind: int = RATIONAL) -> Tag:
    """Return a tag of fractions with this denominator."""
    pairs = ((round(each * denominator), denominator) for each in np.ravel(values).tolist())
    return Tag(kind, tuple(number for pair in pairs for number in pair))
