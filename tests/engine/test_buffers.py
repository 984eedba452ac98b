"""Memory is used again once every view of it is dropped, and never before."""

import numpy as np
import pytest

import framelets as fl
from framelets.engine import buffers

FLOAT = np.dtype("f4")


@pytest.fixture(autouse=True)
def _no_spare_blocks(monkeypatch):
    monkeypatch.setattr(buffers, "_spare", {})


def test_a_block_comes_back_with_its_last_view():
    first = buffers.empty((300, 300), FLOAT)
    address, view = first.ctypes.data, first[5:].T.view("u4")[::2]
    del first
    second = buffers.empty((300, 300), FLOAT)
    assert not np.may_share_memory(second, view)
    del view
    assert buffers.empty((299, 300), FLOAT).ctypes.data == address


def test_the_smallest_block_that_fits_is_taken_unless_half_would_be_wasted():
    arrays = [buffers.empty((count,), FLOAT) for count in (50_000, 100_000, 150_000)]
    addresses = [each.ctypes.data for each in arrays]
    del arrays
    assert buffers.empty((80_000,), FLOAT).ctypes.data == addresses[1]
    assert buffers.empty((20_000,), FLOAT).ctypes.data not in addresses


def test_what_is_kept_is_bounded(monkeypatch):
    monkeypatch.setattr(buffers, "MAX_KEPT", 1 << 20)
    for count in range(20_000, 200_000, 9_000):
        buffers.empty((count,), FLOAT)
        assert 0 < sum(map(len, buffers._spare.values())) <= 1 << 20


@pytest.mark.parametrize("method", ["learned", "bivariate"])
def test_denoising_again_takes_the_same_blocks_and_spoils_no_result(method, noisy_camera):
    x = noisy_camera[:300, :300]
    expected = fl.denoise(x, 25, method=method, workers=1).copy()
    blocks = dict(buffers._spare)
    assert blocks
    result = fl.denoise(x, 25, method=method, workers=1)
    assert buffers._spare.keys() <= blocks.keys()
    for block in buffers._spare.values():
        np.asarray(block)[:] = 255  # NaN, which nothing may read before it is written.
    assert np.array_equal(fl.denoise(x, 25, method=method), expected)
    assert np.array_equal(result, expected)
