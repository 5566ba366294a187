NOTEBOOKS = [path.stem for path in pairs.scripts(SOURCE / "notebooks")]
REPORT_CODE = step_code("report", *code_of(IN_ALL, "config", "facts"))
REPORT_CODE += [*SOURCE.glob("paper/*.typ"), *SOURCE.glob("paper/*.bib")]


rule execute_notebook:
    input:
        script=lambda wildcards: SOURCE / "notebooks" / f"{wildcards.notebook}.py",
        beside=pairs.companions(SOURCE / "notebooks"),
        code=library_code(),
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
        tables=files_of(IN_ALL),
        code=REPORT_CODE,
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
        " {RESULTS} {FIGURE_FOLDER} {params.scale} 2> {log}"


rule report:
    input:
        rules.typeset.output.pdf,
