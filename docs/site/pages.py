"""The site's pages that no one writes: the ledger, the figures, and a page for each folder."""

import re
import tempfile
from pathlib import Path

from nonrev.replication import catalogue, report
from nonrev.replication.report.facts import check_cells

EXPERIMENTS = "src/nonrev/replication/experiments"
REPORT = """# The report

This is the whole report, which you can also [get as a PDF](paper/report.pdf).
"""


def toctree(entries, *options):
    return "\n".join(["```{toctree}", *options, "", *entries, "```", ""])


def _escaped(text):
    return re.sub(r"([\\`*_\[\]|<$])", r"\\\1", text)


def _title(stem):
    """As "Figure 5: warped", from "fig5_warped"."""
    words = re.sub(r"^fig(\d+)_", r"Figure \1: ", stem).replace("/", ": ").replace("_", " ")
    return words[0].upper() + words[1:].replace("gaussian", "Gaussian")


def _sources(experiment, figure):
    links = [f"[{name}.csv](/paper/tables/{name}.csv)" for name in experiment.tables]
    folder = f"[`{experiment.name}`](/{EXPERIMENTS}/{experiment.name}/index.md)"
    shown = [f"See [{_title(figure)}](#{Path(figure).name.replace('_', '-')})."] if figure else []
    return " ".join([*shown, f"The experiment is {folder}, which writes {', '.join(links)}."])


def _ledger(tables, experiments):
    owners = {
        name: (one, claim)
        for one in experiments
        if one.has("claims")
        for name, claim in one.module("claims").CLAIMS.items()
    }
    lines = [
        "# The ledger of claims\n",
        "Each claim of the paper stands here in our words, above its checks. A check is "
        "*reproduced* if our whole 95% interval lies in the accepted range, and it *differs* if "
        "none of it does. A *reading* is one way to understand a text that is ambiguous, and a "
        "claim is as good as its best reading. The [report](report.md) has the whole rule, and "
        "[claims.csv](paper/tables/claims.csv) has all the digits.\n",
    ]
    ledger = tables["claims"].fillna({"reading": "", "choice": ""})
    for name, rows in ledger.groupby("id", sort=False):
        (experiment, claim), checks = owners[name], list(map(check_cells, rows.itertuples()))
        lines += [
            f"## Claim {claim.number}: {_escaped(claim.words)}\n",
            f"**Verdict: {checks[0]['claim_verdict']}.**",
        ]
        lines += [_sources(experiment, claim.figure), ""]
        lines += ["| check | paper | accepted | ours | 95% interval | verdict |", "|---" * 6 + "|"]
        for one in checks:
            reading = f", if {one['reading']}" if one["reading"] else ""
            numbers = (one[key] for key in ("paper", "accepted", "ours", "interval", "verdict"))
            lines.append(f"| {' | '.join(map(_escaped, [one['quantity'] + reading, *numbers]))} |")
        choices = dict.fromkeys(one["choice"] for one in checks if one["choice"])
        lines += [f"\nOur choice: {_escaped(choice)}." for choice in choices] + [""]
    return "\n".join(lines)


def _figures(root, experiments):
    lines = ["# The figures\n", "Figures 1 to 8 correspond to the paper's own.\n"]
    for stem, figure in catalogue.figures_of(experiments).items():
        caption = (root / "figures/published" / f"{stem}.txt").read_text("utf-8")
        lines += [f"({Path(stem).name.replace('_', '-')})=", f"## {_title(stem)}\n"]
        lines += [f"![{_title(stem)}]({stem}.png)\n", _escaped(caption)]
        lines += [f"Get it as a [PDF]({stem}.pdf). {_sources(figure.experiment, '')}\n"]
    return "\n".join(lines)


def _raw(html):
    # A wide table or formula scrolls by itself, as on the other pages.
    html = re.sub("<table.*?</table>", r'<div class="table-wrapper">\g<0></div>', html, flags=re.S)
    html = re.sub('<math display="block".*?</math>', r'<div class="math">\g<0></div>', html)
    # Without a font for mathematics, a browser has only huge brackets to stretch to.
    html = re.sub("(?<!</mtable>)<mo(?=>[()|‖]</mo>(?!<mtable))", '<mo stretchy="false"', html)
    html = html.replace("<table>", '<table class="docutils">')
    return f"```{{raw}} html\n<div>{html}</div>\n```\n"


def _report(root, tables):
    """Typst's HTML, with its headings in Markdown, so that Sphinx lists and finds the sections."""
    published = root / "figures/published"
    material = report.Material(tables, tables["claims"], published, published)
    with tempfile.TemporaryDirectory() as scratch:
        report.build(root / "paper/report.typ", material, None, path := Path(scratch, "a.html"))
        page = path.read_text("utf-8")
    style, body = re.search("(<style>.*</style>).*<body>(.*)</body>", page, re.S).groups()
    first, *parts = re.split("<h([23])([^>]*)>(.*?)</h[23]>", re.sub("</?section[^>]*>", "", body))
    lines = [REPORT, _raw(style + first)]
    for level, anchor, title, html in zip(*4 * [iter(parts)], strict=True):
        lines += [_raw(f"<span{anchor}></span>"), f"{'#' * int(level)} {title}\n", _raw(html)]
    return "\n".join(lines)


def _folder(title, folder):
    """The code stays out of the search, where it would crowd out the manual."""
    lines = ["---", "nosearch: true", "---", f"# {title}\n"]
    for path in sorted(one for one in folder.iterdir() if one.suffix in (".py", ".yaml", ".smk")):
        language = {".py": "python", ".yaml": "yaml"}.get(path.suffix, "text")
        lines += [f"## `{path.name}`\n", f"````{language}\n{path.read_text('utf-8')}````\n"]
    return "\n".join(lines)


def made_from(root, tables):
    """Each page's text, by its path."""
    published, names = catalogue.found_in(tables.directory), list(catalogue.EXPERIMENTS)
    notebooks = [path.stem for path in root.glob("notebooks/*.ipynb")]
    notebooks.sort(key=lambda name: int(re.match(r"\d*", name)[0] or 0))
    return {
        "ledger": _ledger(tables, published),
        "report": _report(root, tables),
        "figures/published/index": _figures(root, published),
        "notebooks/index": "# The notebooks\n\n" + toctree(notebooks, ":maxdepth: 1"),
        "rules/index": _folder("The workflow's rules", root / "rules"),
        f"{EXPERIMENTS}/index": "# The experiments\n\n"
        + toctree([f"{name}/index" for name in names], ":maxdepth: 1"),
    } | {f"{EXPERIMENTS}/{name}/index": _folder(name, root / EXPERIMENTS / name) for name in names}
