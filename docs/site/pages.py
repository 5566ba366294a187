"""The site's pages that no one writes: the figures, the two documents, the tables and the code."""

import re
import tempfile
from pathlib import Path

from ledger_page import ledger_page
from markup import (
    EXPERIMENTS,
    escaped,
    experiment_link,
    figure_anchor,
    figure_title,
    table_links,
    toctree,
)
from table_pages import table_page

from nonrev.replication import catalogue, report

TITLES = {"report": "The report", "beyond": "When does a skew drift pay?"}
LANGUAGES = {".py": "python", ".yaml": "yaml", ".cff": "yaml", ".smk": "text"}


def _figures(root, experiments):
    lines = [
        "# The figures\n",
        "Figures 1 to 8 correspond to the paper's. Click one to enlarge it.\n",
    ]
    figures = catalogue.figures_of(experiments)
    for stem in sorted(figures, key=lambda stem: stem.startswith("beyond/")):
        figure = figures[stem]
        caption = (root / "figures/published" / f"{stem}.txt").read_text("utf-8")
        title = escaped(figure_title(stem))
        lines += [f"({figure_anchor(stem)})=", f"## {title}\n", f"![{title}]({stem}.png)\n"]
        lines += [
            escaped(caption),
            f"Get it as a [PDF]({stem}.pdf). It is drawn by {experiment_link(figure.experiment)}, "
            f"from {table_links(figure.tables)}.\n",
        ]
    return "\n".join(lines)


def _raw(html):
    # A wide table or formula scrolls by itself, as on the other pages.
    html = re.sub("<table.*?</table>", r'<div class="table-wrapper">\g<0></div>', html, flags=re.S)
    html = re.sub('<math display="block".*?</math>', r'<div class="math">\g<0></div>', html)
    html = html.replace("<table>", '<table class="docutils">')
    return f'```{{raw}} html\n<div class="typeset">{html}</div>\n```\n'


def _document(name, page):
    """Typst's HTML, with its headings in Markdown, so that Sphinx lists and finds the sections."""
    style, body = re.search("(<style>.*</style>).*<body>(.*)</body>", page, re.S).groups()
    first, *parts = re.split("<h([23])([^>]*)>(.*?)</h[23]>", re.sub("</?section[^>]*>", "", body))
    lines = [f"# {TITLES[name]}\n", f"You can also [get this as a PDF](paper/{name}.pdf).\n"]
    lines.append(_raw(style + first.replace(f"<p>{TITLES[name]}</p>", "")))
    for level, anchor, title, html in zip(*4 * [iter(parts)], strict=True):
        lines += [_raw(f"<span{anchor}></span>"), f"{'#' * int(level)} {title}\n", _raw(html)]
    return "\n".join(lines)


def _documents(root, tables):
    published = root / "figures/published"
    material = report.Material(tables, tables["claims"], published, published)
    with tempfile.TemporaryDirectory() as scratch:
        report.build_all(root / "paper", material, None, Path(scratch), "html")
        return {
            name: _document(name, Path(scratch, f"{name}.html").read_text("utf-8"))
            for name in catalogue.DOCUMENTS
        }


def _tables(tables):
    paths = sorted(tables.directory.rglob("*.csv"))
    names = [path.relative_to(tables.directory).with_suffix("").as_posix() for path in paths]
    pages = {f"paper/tables/{name}": table_page(name, tables[name]) for name in names}
    return pages | {"paper/tables/index": "# The tables\n\n" + toctree(names, ":maxdepth: 1")}


def _listing(path):
    return f"````{LANGUAGES[path.suffix]}\n{path.read_text('utf-8')}````\n"


def file_page(path):
    return f"---\nnosearch: true\norphan: true\n---\n# `{path.name}`\n\n{_listing(path)}"


def _folder(title, folder):
    """The code stays out of the search, where it would crowd out the manual."""
    lines = ["---", "nosearch: true", "---", f"# {title}\n"]
    for path in sorted(path for path in folder.iterdir() if path.suffix in LANGUAGES):
        lines += [f"## `{path.name}`\n", _listing(path)]
    return "\n".join(lines)


def made_from(root, tables):
    """Each page's text, by its path."""
    names = list(catalogue.EXPERIMENTS)
    notebooks = [path.stem for path in root.glob("notebooks/*.ipynb")]
    notebooks.sort(key=lambda name: int(re.match(r"\d*", name)[0] or 0))
    experiments = toctree([f"{name}/index" for name in names], ":maxdepth: 1")
    return {
        "ledger": ledger_page(tables),
        **_documents(root, tables),
        **_tables(tables),
        "figures/published/index": _figures(root, catalogue.found_in(tables.directory)),
        "notebooks/index": "# The notebooks\n\n" + toctree(notebooks, ":maxdepth: 1"),
        "rules/index": _folder("The workflow's rules", root / "rules"),
        f"{EXPERIMENTS}/index": f"# The experiments\n\n{experiments}",
        **{
            f"{EXPERIMENTS}/{name}/index": _folder(name, root / EXPERIMENTS / name)
            for name in names
        },
    }
