"""Build the site from what is committed. Usage: build.py FOLDER

The pages are copied to a stage in the repository's own layout, so that their links hold there too.
"""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import pages
from sphinx.cmd.build import build_main

from nonrev.replication.tables.storage import Tables

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
COPIED = (
    *("*.md", "CITATION.cff", "config/*.py", "docs/*.md", "notebooks/*.ipynb"),
    *("figures/published/**/*.*", "paper/report.pdf", "paper/tables/**/*.csv"),
    *("rules/README.md", "rules/*.smk", "src/nonrev/**/*.py"),
)
MANUAL = ("recipes", "config", "results", "models", "schemes", "api", "methods", "benchmarks")


def exact_script(tables):
    found = {}
    for name, rows in tables["exact/explorer"].groupby("target"):
        curves = {flow: one.asymptotic_variance.tolist() for flow, one in rows.groupby("flow")}
        found[name] = curves | {
            "alphas": rows.alpha.unique().tolist(),
            "mean": rows["mean"].iloc[0],
            "potential": rows.mean_potential.iloc[0],
            "flow": json.loads(rows.coefficients.dropna().iloc[0]),
        }
    return f"const EXACT = {json.dumps(found)};\n"


def with_pages_for_folders(page):
    """On the site, a link to a folder leads to a page about it.

    The library's packages have no pages, so a link to one leads to its `__init__.py`.
    """

    def replaced(link):
        target = (page.parent / link[1]).resolve()
        if not target.is_dir():
            return link[0]
        name = "__init__.py" if target.parent == ROOT / "src" / "nonrev" else "index.md"
        return f"]({link[1]}/{name})"

    return re.sub(r"\]\(([\w./]+)\)", replaced, page.read_text("utf-8"))


def stage(folder):
    for path in (path for pattern in COPIED for path in ROOT.glob(pattern)):
        (copy := folder / path.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".md":
            copy.write_text(with_pages_for_folders(path), "utf-8")
        else:
            shutil.copy(path, copy)
    shutil.copytree(HERE / "static", folder / "static")
    shutil.copy(HERE / "conf.py", folder)
    tables = Tables(ROOT / "paper" / "tables")
    (folder / "static" / "exact.js").write_text(exact_script(tables), "utf-8")
    sections = {
        "The replication": ["Findings <README>", "ledger", "report", "figures/published/index"],
        "The theory": ["docs/theory", "notebooks/index", "docs/solutions"],
        "The manual": [f"docs/{name}" for name in MANUAL],
        "The code": ["CONTRIBUTING", f"{pages.EXPERIMENTS}/index", "rules/README", "rules/index"],
    }
    trees = (
        pages.toctree(entries, f":caption: {name}", ":hidden:")
        for name, entries in sections.items()
    )
    first = "\n".join([(HERE / "index.md").read_text("utf-8"), *trees])
    for name, text in {"index": first, **pages.made_from(ROOT, tables)}.items():
        (page := folder / f"{name}.md").parent.mkdir(parents=True, exist_ok=True)
        page.write_text(text, "utf-8")


def build(output):
    """A broken link is an error. The old site stays until the new one is whole."""
    with tempfile.TemporaryDirectory() as scratch:
        source, built = Path(scratch, "source"), Path(scratch, "html")
        stage(source)
        if build_main(["-q", "-W", "-d", f"{scratch}/doctrees", str(source), str(built)]):
            raise SystemExit("The site has faults, which are listed above.")
        if (output / "searchindex.js").exists():
            shutil.rmtree(output)
        shutil.copytree(built, output, dirs_exist_ok=True)


if __name__ == "__main__":
    build(Path(sys.argv[1]))
    print(f"Open {sys.argv[1]}/index.html")
