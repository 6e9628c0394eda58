"""The documentation site: sphinx-build -W docs docs/_build"""

import skmag

project = "skmag"
release = skmag.__version__
html_title = f"skmag {release}"
html_theme = "furo"
html_show_copyright = False
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]

# The pages link to headings as they would on a code host.
myst_heading_anchors = 3
# Docstrings put names and values in single backticks.
default_role = "code"
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
