"""How the modules may use one another. `make lint` checks the layers, and private attributes."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

ROOT = Path(__file__).parent.parent
MODULES = {
    ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "src").rglob("*.py*")
    if path.suffix in (".py", ".pyi")
}


def imported(path):
    """Yield (module, name) for every import of ours, even in a function or for types alone."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((each.name, "") for each in node.names if each.name in MODULES)
        elif isinstance(node, ast.ImportFrom) and node.module in MODULES:
            for each in node.names:
                whole = f"{node.module}.{each.name}"
                yield (whole, "") if whole in MODULES else (node.module, each.name)


def test_imports_form_no_circle():
    graph = {name: {module for module, _ in imported(path)} for name, path in MODULES.items()}
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("framelets.transforms.interface.base") < order.index("framelets.cli")


def test_no_private_name_is_imported():
    scripts = [
        path for name in ("benchmarks", "docs", "training") for path in (ROOT / name).rglob("*.py")
    ]
    names = {name for path in [*MODULES.values(), *scripts] for _, name in imported(path)}
    assert {name for name in names if name.startswith("_")} == {"__version__"}


def test_the_gallery_uses_public_names_alone():
    assert list(imported(ROOT / "docs" / "draw_pictures.py")) == [("framelets", "")]


def test_importing_loads_nothing_heavy():
    heavy = [
        "PIL",
        "matplotlib",
        "rich",
        "sympy",
        "flint",
        "tifffile",
        "torch",
        "jax",
        "xarray",
        "typer",
        "napari",
        "qtpy",
        "PySide6",
        "scipy.fft",
        "scipy.linalg",
        "scipy.signal",
        "scipy.sparse",
        "scipy.special",
    ]
    script = f"import framelets, sys; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_denoising_a_photograph_loads_no_slow_part_of_scipy(tmp_path):
    noisy = data.astronaut() + np.random.default_rng(0).normal(0, 10, (512, 512, 3))
    Image.fromarray(np.uint8(noisy.clip(0, 255))).save(tmp_path / "noisy.jpg", quality=90)
    script = (
        "import framelets.cli, sys, atexit;"
        "atexit.register(lambda: print({'scipy.fft', 'scipy.ndimage'} & set(sys.modules)));"
        "framelets.cli.main(['denoise', 'noisy.jpg'])"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=tmp_path)
    assert loaded.splitlines()[-1] == "set()"
