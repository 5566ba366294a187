import ast


def figure_code(stem):
    """The figure's module, the style, and what the module imports from the replication."""
    found, pending = set(), [f"replication/figures/{Path(stem).name}.py"]
    while pending:
        found.add(module := pending.pop())
        for node in ast.parse((PACKAGE / module).read_bytes()).body:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("nonrev.replication"):
                base = node.module.removeprefix("nonrev.").replace(".", "/")
                names = [f"{base}.py", *(f"{base}/{alias.name}.py" for alias in node.names)]
                pending += [name for name in names if (PACKAGE / name).exists()]
    return code(*found, "replication/figures/rendering.py", "replication/figures/matplotlibrc")


def images(*stems, folder=FIGURE_FOLDER):
    return [f"{folder}/{stem}.{kind}" for stem in stems for kind in ("pdf", "png")]


def owner(table):
    """The experiment that a table belongs to, if any."""
    return next((name for name in EXPERIMENTS if Path(table).name in TABLES[name]), None)


for stem, sources in FIGURES.items():

    rule:
        name:
            Path(stem).name
        input:
            tables=tables(*sources),
            code=figure_code(stem),
        output:
            pdf=f"{FIGURE_FOLDER}/{stem}.pdf",
            png=report(
                f"{FIGURE_FOLDER}/{stem}.png", caption="captions/figure.rst", category="Figures"
            ),
            caption=f"{RESULTS}/captions/{stem}.txt",
        log:
            f"{RESULTS}/logs/figures/{stem}.log",
        benchmark:
            f"{RESULTS}/timings/figures/{stem}.tsv"
        resources:
            mem_mb=MEMORY_MB,
            runtime=MINUTES,
        shell:
            "{STEP} figure {TABLE_FOLDER} {output.pdf} {output.caption} 2> {log}"


rule figures:
    input:
        images(*FIGURES),


# An experiment's own target: its tables, and the figures that need no other experiment.
for experiment in EXPERIMENTS:

    rule:
        name:
            experiment
        input:
            tables(*TABLES[experiment]),
            images(*(s for s, used in FIGURES.items() if set(map(owner, used)) == {experiment})),


rule redraw_figure:
    input:
        tables=lambda w: tables(*FIGURES[w.stem], folder=SOURCE / "paper" / "tables"),
        code=lambda w: figure_code(w.stem),
    output:
        pdf="figures/redrawn/{stem}.pdf",
        png="figures/redrawn/{stem}.png",
        caption="results/redrawn/captions/{stem}.txt",
    log:
        "results/redrawn/logs/{stem}.log",
    benchmark:
        "results/redrawn/timings/{stem}.tsv"
    localrule: True
    params:
        folder=str(SOURCE / "paper" / "tables"),
    shell:
        "{STEP} figure {params.folder:q} {output.pdf} {output.caption} 2> {log}"


rule redraw:
    input:
        images(*FIGURES, folder="figures/redrawn"),
