"""Sphinx settings. The build needs no network: sphinx-build -W docs build/html"""

import exacthop

project = "exacthop"
release = version = exacthop.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# Only what GitHub renders too: $...$ for mathematics, and links to headings.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

default_role = "py:obj"  # `name` in a docstring is code, and a link if the name is public
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # most are Any, or private aliases that would lead nowhere
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseException, Sequence, object",
}

smartquotes = False  # primes and --options stay as they are written
html_theme = "furo"
html_title = f"exacthop {release}"
html_show_copyright = False
