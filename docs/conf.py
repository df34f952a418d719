"""Builds these pages as a site: `sphinx-build -W docs site`."""

import psl

project = "psl"
release = psl.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# The pages stay plain Markdown, so the table of contents has a file of its own.
root_doc = "contents"
myst_heading_anchors = 4

autodoc_default_options = {"members": True, "show-inheritance": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
default_role = "code"
napoleon_google_docstring = False
napoleon_use_ivar = True

html_theme_options = {"description": "The Parameter Sweep Library", "page_width": "1200px"}
