"""Sphinx's settings: ``sphinx-build -W docs site``."""

from docutils import nodes
from numpydoc.xref import DEFAULT_LINKS
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

import pysal_nbx

project = "pysal_nbx"
release = pysal_nbx.__version__
html_title = f"{project} {release}"
html_show_copyright = False
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
html_theme = "pydata_sphinx_theme"
html_static_path = ["static"]
html_css_files = ["wide_code.css"]
html_theme_options = {"header_links_before_dropdown": 3}
default_role = "py:obj"
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
# So that prices in prose stay text.
myst_dmath_allow_space = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
# On a file system that ignores case, these would share their pages with fit and logdet.
autosummary_filename_map = {
    f"pysal_nbx.{name}": f"pysal_nbx.{name}.class" for name in ("Fit", "LogDet")
}
templates_path = ["templates"]
exclude_patterns = ["templates"]
numpydoc_show_class_members = False
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"
# numpydoc's own links lead into Python's and NumPy's manuals, which are not linked here.
_PLAIN = [*DEFAULT_LINKS, "libpysal.weights.W", "libpysal.weights.WSP", "libpysal.graph.Graph"]
numpydoc_xref_aliases = {name: name for name in _PLAIN} | {
    name: f"pysal_nbx.{name}" for name in pysal_nbx.__all__ if name[0].isupper()
}

# intersphinx would need a network to build, and these pages have regular addresses.
_PAGES = {
    "libpysal": "https://pysal.org/libpysal/stable/generated/{}.html",
    "spreg": "https://pysal.org/spreg/generated/{}.html",
}


def _link_to_pysal(
    app: Sphinx, env: BuildEnvironment, node: pending_xref, text: nodes.Element
) -> nodes.reference | None:
    target = node["reftarget"]
    page = _PAGES.get(target.partition(".")[0])
    return page and nodes.reference("", "", text, refuri=page.format(target), internal=False)


def setup(app: Sphinx) -> None:
    app.connect("missing-reference", _link_to_pysal)
