"""The settings of the site that `make docs` builds."""

import re

from sphinx.application import Sphinx

import framelets

project, version = "framelets", framelets.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
html_theme, html_title = "furo", project
html_show_copyright = html_copy_source = False
default_role = "py:obj"
autodoc_default_options = {"members": True}
autodoc_typehints = "none"  # The docstrings give the types in words.
napoleon_use_ivar, napoleon_use_rtype = True, False
toc_object_entries_show_parents = "hide"


def escape_bars(
    app: Sphinx, what: str, name: str, value: object, options: object, lines: list[str]
) -> None:
    """To reStructuredText, |c| is a substitution."""
    lines[:] = [
        line if re.match(r" *(>>>|\.\.\.)", line) else line.replace("|", r"\|") for line in lines
    ]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", escape_bars)
