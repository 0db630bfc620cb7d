"""Sphinx's settings. Build with ``sphinx-build -W docs build/manual``."""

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
