"""The examples in the docstrings, the README and the docs run as written."""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from raw_files import Shot

import framelets as fl

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def check(tests):
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    results = [runner.run(test) for test in tests]
    assert not any(result.failed for result in results)
    return sum(result.attempted for result in results)


def test_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [each.name for each in pkgutil.walk_packages(fl.__path__, "framelets.")]
    names = [name for name in names if name.split(".")[1] not in ("__main__", "_napari")]
    modules = [importlib.import_module(name) for name in names]
    finder = doctest.DocTestFinder()
    tests = [test for module in modules for test in finder.find(module, globs={"np": np, "fl": fl})]
    assert check(tests) > len(fl.__all__)


@pytest.mark.parametrize("name", fl.__all__)
def test_public_names_have_examples(name):
    assert ">>>" in getattr(fl, name).__doc__


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, run, noisy_camera):
    Image.fromarray(noisy_camera[:64, :64].clip(0, 255).astype(np.uint8)).save("noisy.png")
    Shot(black=0).nef("DSC_0001.NEF")
    text = page.read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
    check([doctest.DocTestParser().get_doctest(code, {}, page.name, str(page), 0)])
    shell = "".join(re.findall(r"```(?:sh|console)\n(.*?)```", text, re.DOTALL))
    for command in re.findall(r"^(?:\$ )?framelets (.*)", shell, re.MULTILINE):
        run(*shlex.split(command, comments=True))
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()
