"""Sphinx's settings. Mathematics becomes MathML, which a browser shows in the font of site.css."""

import re

from docutils import nodes
from latex2mathml.converter import convert

project = html_title = "nonrev"
extensions = ["myst_nb", "sphinx_copybutton"]
nb_execution_mode = "off"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = ["reading.js"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = html_use_index = False
# Without one, a browser asks the server's root for an icon.
html_favicon = "static/icon.svg"


def _as_mathml(node, display):
    # The converter takes these operators for plain letters, with no space after them.
    text = re.sub(r"\\operatorname\{(\w+)\}", r"\\,\\mathrm{\1}\\,", node.astext())
    # Nor does it know a sized norm.
    text = re.sub(r"\\[bB]ig[lr]?\\\|", r"\\|", text)
    return convert(text, display=display)


def _inline(writer, node):
    writer.body.append(_as_mathml(node, "inline"))
    raise nodes.SkipNode


def _block(writer, node):
    writer.body.append(f'<div class="math">{_as_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def _describe_pictures(_app, document, _name):
    """Name a notebook's picture after its section, in place of its file's hash."""
    for picture in document.findall(nodes.image):
        section = picture.parent
        while section is not None and not isinstance(section, nodes.section):
            section = section.parent
        if not picture.get("alt") and section is not None:
            picture["alt"] = f"The plot of the code above, in the section: {section[0].astext()}"


def setup(app):
    app.connect("doctree-resolved", _describe_pictures)
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
