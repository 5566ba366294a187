# What is committed: publishing a run, redrawing from the committed tables, and verifying them.
# A publishing rule declares no output, so it always copies, and never deletes a committed file.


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


for part, files in ({one.name: one.files for one in IN_ALL} | {"report": []}).items():

    rule:
        name:
            f"publish_{part}"
        input:
            [f"{TABLE_FOLDER}/{name}" for name in files],
        localrule: True
        params:
            settings=SETTINGS.model_dump_json(),
            parts=[part] if files else [],
        shell:
            "{STEP} publish_parts {TABLE_FOLDER} {params.settings:q} {SOURCE:q}"
            " {STORE.directory} {params.parts}"


rule publish_notebooks:
    input:
        rules.notebooks.input,
    localrule: True
    shell:
        "{STEP} publish_notebooks {TABLE_FOLDER}"


PRESENT = catalogue.found_in(PUBLISHED)
REDRAWN = images(*catalogue.figures_of(PRESENT), folder="figures/redrawn")
COMMITTED = files_of(PRESENT, folder=PUBLISHED)
COMMITTED += [PUBLISHED / "chain_errors.csv", PUBLISHED / "provenance" / "run.json"]


rule redraw_figure:
    input:
        tables=lambda w: tables(*FIGURES[w.stem].tables, folder=PUBLISHED),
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
        experiment=lambda w: FIGURES[w.stem].experiment.name,
    shell:
        "{STEP} figure {PUBLISHED:q} {params.experiment} {output.pdf} {output.caption} 2> {log}"


rule redraw_claims:
    input:
        COMMITTED,
        code=LEDGER_CODE,
    output:
        table="results/redrawn/tables/claims.csv",
    localrule: True
    shell:
        "{STEP} claims {PUBLISHED:q} {SOURCE:q} {output.table}"


rule redraw_report:
    input:
        REDRAWN,
        rules.redraw_claims.output,
        template=SOURCE / "paper" / "report.typ",
        code=REPORT_CODE,
    output:
        "results/redrawn/report.pdf",
    localrule: True
    shell:
        "{STEP} report {PUBLISHED:q} {input.template:q} results/redrawn figures/redrawn"


rule redraw:
    input:
        REDRAWN,
        rules.redraw_report.output,


rule verify:
    localrule: True
    threads: lambda _: workflow.cores or 1
    params:
        settings=SETTINGS.verify.model_dump_json(),
    shell:
        "OPENBLAS_NUM_THREADS=1 {STEP} verify {PUBLISHED:q} {params.settings:q} {threads}"
