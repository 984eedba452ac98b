"""Whatever traces, batches or differentiates a program must get the values of plain calls."""

import base64
import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
import torch
from cases import TRANSFORMS
from torch import func
from torch.autograd import forward_ad
from torch.autograd.functional import hessian, jacobian, vjp
from torch.fx.experimental.proxy_tensor import make_fx
from torch.testing import assert_close
from torch.utils import _pytree as pytree

import framelets as fl

pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.*deprecated:DeprecationWarning")

X, Y, V = torch.randn(3, 6, 8, dtype=torch.float64, generator=torch.manual_seed(0))


def there_and_back(t):
    def edited(x):
        c = t.forward(x)
        c.highpasses[-1] = c.highpasses[-1] / 2
        return t.inverse(c) + t.adjoint(c)

    return edited


FUNCTIONS = {
    "denoise": lambda x: x - fl.denoise(x, 0.5, transform=fl.DWT("legall", levels=1)),
    "dualtree": there_and_back(fl.DualTree(levels=2)),
    "tpctf": there_and_back(fl.TPCTF(4, levels=1, boundary="symmetric")),
    "packet": there_and_back(TRANSFORMS["packet"]),
}
every_function = pytest.mark.parametrize("f", FUNCTIONS.values(), ids=FUNCTIONS)


def slope(f):
    """The derivative at X along V, from NumPy's results."""
    x, v = X.numpy(), V.numpy()
    return torch.from_numpy(f(x + 1e-6 * v) - f(x - 1e-6 * v)) / 2e-6


@every_function
def test_forward_mode(f):
    with forward_ad.dual_level():
        value, tangent = forward_ad.unpack_dual(f(forward_ad.make_dual(X, V)))
        assert_close((value, tangent), (f(X), slope(f)))
    assert_close(func.jvp(f, (X,), (V,))[1], slope(f))


@every_function
def test_jacobians(f):
    for matrix in (
        jacobian(f, X, vectorize=True),
        jacobian(f, X, vectorize=True, strategy="forward-mode"),
        func.jacrev(f)(X),
    ):
        assert_close((matrix * V).sum((2, 3)), slope(f))


def test_hessians():
    def cubes(x):
        return (FUNCTIONS["tpctf"](x) ** 3).sum()

    matrix = jacobian(FUNCTIONS["tpctf"], X).reshape(48, 48)
    expected = matrix.T @ (6 * FUNCTIONS["tpctf"](X).reshape(48, 1) * matrix)
    for result in (hessian(cubes, X, vectorize=True), func.jacfwd(func.jacfwd(cubes))(X)):
        assert_close(result.reshape(48, 48), expected)


@every_function
def test_traces_are_no_constants_and_have_gradients(f):
    file = io.BytesIO()
    torch.jit.save(torch.jit.trace(f, Y), file)
    file.seek(0)
    for traced in (make_fx(f)(Y), make_fx(f, tracing_mode="fake")(Y), torch.jit.load(file)):
        assert torch.equal(traced(X), f(X))
        assert_close((vjp(traced, X, Y)[1] * V).sum(), (slope(f) * Y).sum())


def test_a_trace_measures_the_noise_of_each_input_and_refuses_other_shapes():
    x = X.repeat(4, 4) + torch.randn(24, 32, generator=torch.manual_seed(1))
    assert torch.equal(make_fx(lambda x: fl.denoise(x))(x)(9 * x), fl.denoise(9 * x))
    with pytest.raises(ValueError, match="was traced on"):
        make_fx(FUNCTIONS["dualtree"])(X)(X.T)
    with pytest.raises(ValueError, match="pass sigma"):
        make_fx(lambda x: fl.denoise(x))(x.requires_grad_())


def test_a_saved_trace_runs_in_another_process(tmp_path):
    torch.jit.save(torch.jit.trace(FUNCTIONS["denoise"], Y), str(tmp_path / "f.pt"))
    script = "import torch, framelets; print(torch.jit.load('f.pt')(torch.eye(6)).norm().item())"
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    assert float(output) == FUNCTIONS["denoise"](torch.eye(6)).norm().item()


def test_the_text_of_a_job_calls_nothing_else():
    fl.denoise(X, 0)
    with pytest.raises(pickle.UnpicklingError, match="cannot hold"):
        torch.ops.framelets.run([X], base64.b64encode(pickle.dumps(print)).decode())


def test_a_transform_that_cannot_be_pickled_takes_the_definition():
    class Local(fl.TPCTF):
        pass

    assert_close(Local(3).forward(X).lowpass, fl.TPCTF(3).forward(X).lowpass)


@every_function
def test_vmap_and_closed_over_tensors(f):
    both, leaf = torch.stack([X, Y]), X.clone().requires_grad_()
    assert_close(torch.vmap(f, in_dims=1)(both.transpose(0, 1)), torch.stack([f(X), f(Y)]))
    for x in (X, leaf):
        assert_close(torch.vmap(lambda each, x=x: each + f(x))(both), both + f(X))
        assert_close(func.grad(lambda each, x=x: (each * f(x)).sum())(Y), f(X))
    gradients = torch.vmap(func.grad(lambda each: (Y * f(each)).sum()))(both)
    assert_close((gradients[0] * V).sum(), (slope(f) * Y).sum())


def test_noise_is_measured_under_vmap_and_torch_func():
    x = torch.randn(2, 24, 24, generator=torch.manual_seed(0)) * torch.tensor([1, 9])[:, None, None]
    assert torch.equal(torch.vmap(fl.denoise)(x), torch.stack(list(map(fl.denoise, x))))
    value, _ = func.jvp(lambda x: fl.denoise(x, method="soft"), (x[1],), (x[0],))
    assert_close(value, fl.denoise(x[1], method="soft"))


@pytest.mark.parametrize("f", [*FUNCTIONS.values(), lambda x: fl.denoise(x, 0.5)])
def test_autocast_keeps_single_precision(f):
    with torch.autocast("cpu", torch.bfloat16):
        results = vjp(f, X.float(), Y.float())
    assert_close(results, tuple(each.float() for each in vjp(f, X, Y)))


@pytest.mark.filterwarnings("ignore::UserWarning")  # Dynamo's, as it passes through our checks.
def test_compile():
    compiled = torch.compile(lambda x: 2 * fl.denoise(x), backend="eager")
    assert torch.equal(compiled(X), 2 * fl.denoise(X))


@pytest.mark.parametrize("dtype", [torch.uint8, torch.bfloat16, torch.float32])
def test_plain_tensors_get_the_kernels(dtype):
    x = (100 + 20 * X).to(dtype)
    expected = fl.denoise((x.float() if dtype == torch.bfloat16 else x).numpy(), 20, method="gsm")
    assert torch.equal(fl.denoise(x, 20, method="gsm"), torch.from_numpy(expected).to(dtype))
    with pytest.raises(ValueError, match="without gradients"):
        fl.denoise(x.float().requires_grad_(), 20, method="gsm")


def test_coefficients_are_a_pytree():
    t, both = fl.DualTree(levels=2), torch.stack([X, Y])
    c = torch.vmap(t.forward)(both)
    assert_close(c.lowpass, t.forward(both, axes=(1, 2)).lowpass)
    assert_close(torch.vmap(t.inverse)(pytree.tree_map(lambda each: 2 * each, c)), 2 * both)
    gradient = func.grad(lambda c: (t.adjoint(c) * Y).sum())(t.forward(X))
    assert_close(pytree.tree_leaves(gradient), pytree.tree_leaves(t.forward(Y)))
    assert len(pytree.tree_leaves_with_path(t.forward(np.ones(8)))) == 3


@pytest.mark.parametrize(
    "name",
    [
        "_AutoDispatchBelowAutograd",
        "_after_autograd_keyset",
        "_are_functorch_transforms_active",
        "_functorch.is_legacy_batchedtensor",
    ],
)
def test_without_a_private_name(name, monkeypatch):
    f = FUNCTIONS["tpctf"]
    value, gradient, traced = f(X), vjp(f, X, V)[1], make_fx(f)(X)
    monkeypatch.delattr(f"torch._C.{name}")
    for each in f, traced:
        x = X.clone().requires_grad_()
        assert_close((each(X), torch.autograd.grad(each(x), x, V)[0]), (value, gradient))
