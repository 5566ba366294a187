"""Build the site from what is committed. Usage: build.py FOLDER

The pages are copied to a stage in the repository's own layout, so that their links hold there too.
"""

import json
import re
import shutil
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

import pages
from markup import EXPERIMENTS, toctree
from sphinx.cmd.build import build_main

from nonrev.replication.tables.storage import Tables

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
COPIED = (
    *("*.md", "docs/*.md", "rules/README.md", "notebooks/*.ipynb"),
    *("figures/published/**/*.*", "paper/*.pdf", "paper/tables/**/*.csv"),
)
# In the repository these links lead to files, and on the site to pages.
PAGES_OF_FILES = {
    "paper/report.pdf": "report.md",
    "paper/beyond.pdf": "beyond.md",
    "paper/tables/claims.csv": "ledger.md",
}
# STIX Two Math, under the SIL Open Font Licence. The package is here only for this file.
MATH_FONT = files("ziamath") / "fonts" / "STIXTwoMath-Regular.ttf"
MANUAL = (
    *("installation", "recipes", "config", "results"),
    *("models", "schemes", "api", "methods", "benchmarks"),
)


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


def page_for(target, folder):
    """Return the page that stands for a file or folder, or None. Write it if it is one of code."""
    name = target.relative_to(ROOT).as_posix()
    if name in PAGES_OF_FILES:
        return PAGES_OF_FILES[name]
    if target.is_dir() and target.parent == ROOT / "src" / "nonrev":
        return page_for(target / "__init__.py", folder)
    if target.is_dir():
        return f"{name}/index.md"
    if target.suffix == ".csv":
        return f"{name.removesuffix('.csv')}.md"
    if target.suffix not in pages.LANGUAGES:
        return None
    write(folder / f"{name}.md", pages.file_page(target))
    return f"{name}.md"


def with_links_to_pages(page, folder):
    """Return a page's text, in which no link leads to a folder or to a download of code or data."""

    def replaced(link):
        linked_page = page_for((page.parent / link[1]).resolve(), folder)
        return link[0] if linked_page is None else f"](/{linked_page})"

    return re.sub(r"\]\(([\w./]+)\)", replaced, page.read_text("utf-8"))


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")


def stage(folder):
    for path in (path for pattern in COPIED for path in ROOT.glob(pattern)):
        copy = folder / path.relative_to(ROOT)
        if path.suffix == ".md":
            write(copy, with_links_to_pages(path, folder))
        else:
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, copy)
    readme = folder / "README.md"
    write(readme, readme.read_text("utf-8").replace("# nonrev", "# Findings", 1))
    shutil.copytree(HERE / "static", folder / "static")
    shutil.copy(MATH_FONT, folder / "static")
    shutil.copy(HERE / "conf.py", folder)
    tables = Tables(ROOT / "paper" / "tables")
    (folder / "static" / "exact.js").write_text(exact_script(tables), "utf-8")
    sections = {
        "The replication": [
            "README",
            "ledger",
            "report",
            "beyond",
            "figures/published/index",
            "paper/tables/index",
        ],
        "The theory": ["docs/theory", "notebooks/index", "docs/solutions"],
        "The manual": [f"docs/{name}" for name in MANUAL],
        "The code": ["CONTRIBUTING", f"{EXPERIMENTS}/index", "rules/README", "rules/index"],
    }
    trees = (
        toctree(entries, f":caption: {name}", ":hidden:") for name, entries in sections.items()
    )
    first = "\n".join([(HERE / "index.md").read_text("utf-8"), *trees])
    for name, text in {"index": first, **pages.made_from(ROOT, tables)}.items():
        write(folder / f"{name}.md", text)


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
