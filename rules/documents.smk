NOTEBOOKS = sorted(path.stem for path in (SOURCE / "notebooks").glob("*.py"))
LIBRARY_CODE = [
    path for path in code("**/*.py") if "replication" not in Path(path).relative_to(PACKAGE).parts
]


rule execute_notebook:
    input:
        script=lambda wildcards: SOURCE / "notebooks" / f"{wildcards.notebook}.py",
        code=LIBRARY_CODE,
    output:
        notebook=f"{RESULTS}/notebooks/{{notebook}}.ipynb",
    log:
        f"{RESULTS}/logs/notebooks/{{notebook}}.log",
    benchmark:
        f"{RESULTS}/timings/notebooks/{{notebook}}.tsv"
    resources:
        mem_mb=MEMORY_MB,
        runtime=MINUTES,
    shell:
        "{PYTHON} -m nonrev.replication.notebooks {input.script:q} {output.notebook} 2> {log}"


rule notebooks:
    input:
        expand(rules.execute_notebook.output.notebook, notebook=NOTEBOOKS),


rule typeset:
    input:
        template=SOURCE / "paper" / "report.typ",
        figures=images(*FIGURES),
        claims=rules.claims.output.table,
        provenance=list(PROVENANCE.values()),
        code=code("replication/report.py"),
    output:
        pdf=report(f"{RESULTS}/report.pdf", caption="captions/report.rst", category="Ledger"),
    log:
        f"{RESULTS}/logs/report.log",
    benchmark:
        f"{RESULTS}/timings/report.tsv"
    resources:
        mem_mb=MEMORY_MB,
        runtime=MINUTES,
    params:
        scale=SETTINGS.scale,
    shell:
        "RAYON_NUM_THREADS={threads} {STEP} report {TABLE_FOLDER} {input.template:q}"
        " {FIGURE_FOLDER} {params.scale} {output.pdf} 2> {log}"


rule report:
    input:
        rules.typeset.output.pdf,


# It declares no output, so that it always copies, and Snakemake never deletes a committed file.
rule publish:
    input:
        rules.figures.input,
        rules.notebooks.input,
        rules.report.input,
    localrule: True
    params:
        settings=SETTINGS.model_dump_json(),
    shell:
        "{STEP} publish {TABLE_FOLDER} {params.settings:q} {FIGURE_FOLDER}"
