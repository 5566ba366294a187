# The notebooks, the report of the replication, and the document on what goes beyond it.

NOTEBOOKS = [path.stem for path in pairs.scripts(SOURCE / "notebooks")]


def notebook_recipe(wildcards):
    folder = SOURCE / "notebooks"
    runner = PACKAGE / "replication" / "notebooks.py"
    beside = [folder / f"{wildcards.notebook}.py", *pairs.companions(folder)]
    return recipe([*library_code(), runner, *beside], *(path.name for path in beside))


def report_recipe(*arguments):
    sources = [*SOURCE.glob("paper/*.typ"), *SOURCE.glob("paper/*.bib")]
    code = step_code("report", *sources, *code_of(IN_ALL, "config", "facts"))
    return recipe(code, *arguments)


TEMPLATES = SOURCE / "paper"
EXECUTED = Sealed(f"{SEAL_FOLDER}/notebooks/{{notebook}}.json", notebook_recipe)
TYPESET = Sealed(f"{SEAL_FOLDER}/report.json", lambda _: report_recipe(SETTINGS.scale))


rule execute_notebook:
    input:
        EXECUTED.check,
    output:
        notebook=f"{RESULTS}/notebooks/{{notebook}}.ipynb",
        seal=EXECUTED.path,
    log:
        f"{RESULTS}/logs/notebooks/{{notebook}}.log",
    benchmark:
        f"{RESULTS}/timings/notebooks/{{notebook}}.tsv"
    resources:
        mem_mb=MEMORY_MB,
        runtime=MINUTES,
    params:
        script=lambda w: str(SOURCE / "notebooks" / f"{w.notebook}.py"),
        seal=EXECUTED.command,
    shell:
        "{PYTHON} -m nonrev.replication.notebooks {params.script:q} {output.notebook} 2> {log}"
        " && {params.seal}"


rule notebooks:
    input:
        expand(rules.execute_notebook.output.notebook, notebook=NOTEBOOKS),


rule typeset:
    input:
        TYPESET.check,
        figures=images(*FIGURES),
        claims=rules.claims.output.table,
        tables=files_of(IN_ALL),
        captions=captions(*FIGURES),
    output:
        pdf=report(f"{RESULTS}/report.pdf", caption="captions/report.rst", category="Ledger"),
        beyond=f"{RESULTS}/beyond.pdf",
        seal=TYPESET.path,
    log:
        f"{RESULTS}/logs/report.log",
    benchmark:
        f"{RESULTS}/timings/report.tsv"
    resources:
        mem_mb=MEMORY_MB,
        runtime=MINUTES,
    params:
        scale=SETTINGS.scale,
        seal=TYPESET.command,
    shell:
        "RAYON_NUM_THREADS={threads} {STEP} report {TABLE_FOLDER} {TEMPLATES:q}"
        " {RESULTS} {FIGURE_FOLDER} {params.scale} 2> {log} && {params.seal}"


rule report:
    input:
        rules.typeset.output.pdf,
        rules.typeset.output.beyond,
