"""Sphinx settings. Build with: sphinx-build -W docs docs/_build"""

project = "birdepy"
copyright = "2026, the birdepy developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
