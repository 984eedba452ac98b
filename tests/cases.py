"""One transform of each kind, for what they all promise."""

import pytest
import pywt
from banks import COMPLEX_DAUBECHIES, LINEAR_FRAMELETS, THREE_BAND

import framelets as fl
from framelets.transforms.interface.construction import traits_of

TRANSFORMS = {
    "tpctf3": fl.TPCTF(3, levels=3),
    "tpctf4-symmetric": fl.TPCTF(4, levels=2, boundary="symmetric"),
    "tpctf5-undecimated": fl.TPCTF(5, levels=2, undecimated=True),
    "tpctf6": fl.TPCTF(6),
    "tpctf4-undecimated-symmetric": fl.TPCTF(4, levels=2, undecimated=True, boundary="symmetric"),
    "compact6-symmetric": fl.TPCTF(6, filters="compact", boundary="symmetric"),
    "compact3": fl.TPCTF(3, filters="compact", levels=3),
    "compact4-undecimated": fl.TPCTF(4, filters="compact", levels=2, undecimated=True),
    "dwt-antonini": fl.DWT("antonini"),
    "dwt-haar-periodic": fl.DWT("haar", boundary="periodic"),
    "dwt-db7": fl.DWT(pywt.Wavelet("db7")),
    "dwt-3-band": fl.DWT(THREE_BAND, levels=2),
    "dwt-framelets": fl.DWT(LINEAR_FRAMELETS),
    "dwt-complex": fl.DWT(COMPLEX_DAUBECHIES),
    "dualtree": fl.DualTree(),
    "dualtree-periodic": fl.DualTree(
        filters="qshift_32", first_stage="legall", boundary="periodic"
    ),
    "dualtree-han-zhao": fl.DualTree(filters="han_zhao"),
    "dualtree-band-limited": fl.DualTree(filters="band_limited", levels=3),
    "dualtree-half-shift": fl.DualTree(first_stage="half_shift"),
    "dualtree-tpctf": fl.DualTree(first_stage=fl.TPCTF(4), levels=3),
    "mband4": fl.MBandDualTree(4, shared="haar"),
    "mband3-symmetric": fl.MBandDualTree(3, boundary="symmetric"),
    "mband4-real": fl.MBandDualTree(4, form="real", base=fl.DualTree()),
    "tpctf5-dilation3": fl.TPCTF(5, dilation=3, levels=2, boundary="symmetric"),
    "mband3-fir": fl.MBandDualTree(3, base=fl.design.hilbert_pair(3)),
    "packet": fl.DualTreePacket(2),
    "packet-symmetric": fl.DualTreePacket(2, boundary="symmetric", base=fl.DualTree()),
    "shearlets": fl.Shearlets(),
    "polar-symmetric": fl.PolarFramelets(directions=(9, 4), boundary="symmetric"),
}

every_transform = pytest.mark.parametrize("t", TRANSFORMS.values(), ids=TRANSFORMS)
FEW = [
    TRANSFORMS[name]
    for name in ("tpctf4-symmetric", "dualtree", "dwt-3-band", "dwt-complex", "packet", "shearlets")
]


def takes(t, ndim):
    return traits_of(t).ndim in (None, ndim)


def every_transform_and_shape(*shapes):
    """Pair each transform with the shapes whose axes it can all transform."""
    pairs = [
        pytest.param(t, shape, id=f"{name}-{shape}")
        for name, t in TRANSFORMS.items()
        for shape in shapes
        if takes(t, len(shape))
    ]
    return pytest.mark.parametrize(("t", "shape"), pairs)
