"""Sphinx's settings. Mathematics becomes MathML, which a browser shows with no script or font."""

import re

from docutils import nodes
from latex2mathml.converter import convert

project = html_title = "nonrev"
extensions = ["myst_nb"]
nb_execution_mode = "off"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"
html_static_path, html_css_files = ["static"], ["site.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = html_use_index = False
# Without one, a browser asks the server's root for an icon.
html_favicon = "static/icon.svg"


def _as_mathml(node, display):
    # The converter takes these operators for plain letters, with no space after them.
    text = re.sub(r"\\operatorname\{(\w+)\}", r"\\,\\mathrm{\1}\\,", node.astext())
    return convert(text, display=display)


def _inline(writer, node):
    writer.body.append(_as_mathml(node, "inline"))
    raise nodes.SkipNode


def _block(writer, node):
    writer.body.append(f'<div class="math">{_as_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
