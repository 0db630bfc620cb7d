"""Sphinx's settings. Build with ``sphinx-build -W docs build/manual``."""

import atexit
import shutil
from pathlib import Path

import qiskit_rsd

project = "qiskit-rsd"
release = qiskit_rsd.__version__
author = copyright = "The qiskit-rsd developers"

extensions = ["myst_nb", "qiskit_sphinx_theme", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "qiskit-ecosystem"
html_title = f"{project} {release}"
html_theme_options = {"sidebar_qiskit_ecosystem_member": False}
html_show_sourcelink = False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# The notebooks are stored with their outputs, and the tests run them.
nb_execution_mode = "off"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True


def include_tutorials(app, config):
    """Sphinx reads only below this folder, so the tutorials are copied here while it runs."""
    copies = Path(app.srcdir) / "tutorials"
    shutil.rmtree(copies, ignore_errors=True)
    copies.mkdir()
    atexit.register(shutil.rmtree, copies, ignore_errors=True)
    originals = copies.parents[1] / "tutorials"
    for page in [originals / "index.md", *originals.glob("*.ipynb")]:
        (copies / page.name).write_bytes(page.read_bytes().replace(b"](../docs/", b"](../"))


def setup(app):
    app.connect("config-inited", include_tutorials)
