import numpy as np
import pylops
import pytest
from cases import every_transform
from helpers import psnr
from scipy.sparse.linalg import lsqr

import framelets as fl
from framelets.transforms.interface.construction import changed


@every_transform
@pytest.mark.parametrize("boundary", ["periodic", "symmetric"])
def test_the_operator_passes_the_dot_test_and_lsqr_inverts_it(t, boundary, rng):
    operator = changed(t, boundary=boundary).as_operator((7, 9))
    x, y = rng.standard_normal(63), rng.standard_normal(operator.shape[0])
    assert (operator @ x) @ y == pytest.approx(x @ (operator.T @ y), rel=1e-11)
    np.testing.assert_allclose(
        lsqr(operator, operator @ x, atol=1e-12, btol=1e-12, iter_lim=900)[0], x, atol=1e-7
    )


def test_the_operator_works_in_fista(camera, rng):
    clean = camera[60:124, 150:214].astype(float)
    noisy = clean + rng.normal(0, 20, clean.shape)
    synthesis = pylops.aslinearoperator(fl.TPCTF(4).as_operator(clean.shape)).H
    coefficients, *_ = pylops.optimization.sparsity.fista(
        synthesis, noisy.ravel(), niter=30, eps=30, alpha=1
    )
    assert psnr(clean, (synthesis @ coefficients).reshape(clean.shape)) > psnr(clean, noisy) + 3
