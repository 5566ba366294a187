# What is committed: publishing a run, redrawing from the committed tables, and verifying them.
# A publishing rule declares no output, so it always copies, and never deletes a committed file.


def config_argument(_):
    return in_file(json.dumps(SETTINGS.model_dump(mode="json")))


rule publish:
    input:
        rules.figures.input,
        rules.notebooks.input,
        rules.report.input,
    localrule: True
    params:
        settings=config_argument,
        parts=[experiment.name for experiment in IN_ALL],
    shell:
        "{STEP} publish_notebooks {TABLE_FOLDER} && {STEP} publish_parts {TABLE_FOLDER}"
        " {params.settings} {SOURCE:q} {STORE.directory} {params.parts}"


# publish_warped and so on, for each experiment. publish_report replaces no experiment's tables.
PUBLISHABLE = [*(experiment.name for experiment in IN_ALL), *publishing.PUBLISHED_ALONE, "report"]

for part in PUBLISHABLE:
    files = [] if part == "report" else publishing.files_of_part(part)

    rule:
        name:
            publishing.target_of_part(part)
        input:
            [f"{TABLE_FOLDER}/{name}" for name in files],
        localrule: True
        params:
            settings=config_argument,
            parts=[part] if files else [],
        shell:
            "{STEP} publish_parts {TABLE_FOLDER} {params.settings} {SOURCE:q}"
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


def from_published(plain_recipe):
    """Return the recipe of what is redrawn. Stop at an altered table, which no job could remake."""
    published = Tables(PUBLISHED)
    message = publishing.altered(published) or publishing.incomplete(published)
    if message:
        sys.exit(message)
    return plain_recipe | {"from": str(PUBLISHED)}


REDRAWN_FIGURE = Sealed(
    f"{REDRAWN_SEALS}/figures/{{stem}}.json",
    lambda w: from_published(recipe(figure_code(w.stem), str(STYLE.notes))),
)
REDRAWN_LEDGER = Sealed(f"{REDRAWN_SEALS}/claims.json", lambda w: from_published(ledger_recipe(w)))
REDRAWN_REPORT = Sealed(f"{REDRAWN_SEALS}/report.json", lambda _: from_published(report_recipe()))


rule redraw_figure:
    input:
        REDRAWN_FIGURE.check,
        tables=lambda w: tables(*FIGURES[w.stem].tables, folder=PUBLISHED),
    output:
        pdf="figures/redrawn/{stem}.pdf",
        png="figures/redrawn/{stem}.png",
        caption="results/redrawn/captions/{stem}.txt",
        seal=REDRAWN_FIGURE.path,
    log:
        "results/redrawn/logs/{stem}.log",
    benchmark:
        "results/redrawn/timings/{stem}.tsv"
    localrule: True
    params:
        experiment=lambda w: FIGURES[w.stem].experiment.name,
        seal=REDRAWN_FIGURE.command,
    shell:
        "{STEP} figure {PUBLISHED:q} {params.experiment} {output.pdf} {output.caption}"
        " {STYLE_ARGUMENT:q} 2> {log} && {params.seal}"


rule redraw_claims:
    input:
        COMMITTED,
        REDRAWN_LEDGER.check,
    output:
        table="results/redrawn/tables/claims.csv",
        seal=REDRAWN_LEDGER.path,
    localrule: True
    params:
        seal=REDRAWN_LEDGER.command,
    shell:
        "{STEP} claims {PUBLISHED:q} {SOURCE:q} {output.table} && {params.seal}"


rule redraw_report:
    input:
        REDRAWN,
        COMMITTED,
        captions(*catalogue.figures_of(PRESENT), folder="results/redrawn"),
        rules.redraw_claims.output.table,
        REDRAWN_REPORT.check,
    output:
        pdf="results/redrawn/report.pdf",
        beyond="results/redrawn/beyond.pdf",
        seal=REDRAWN_REPORT.path,
    localrule: True
    params:
        seal=REDRAWN_REPORT.command,
    shell:
        "{STEP} report {PUBLISHED:q} {TEMPLATES:q} results/redrawn figures/redrawn && {params.seal}"


rule redraw:
    input:
        REDRAWN,
        rules.redraw_report.output.pdf,
        rules.redraw_report.output.beyond,


rule verify:
    localrule: True
    threads: lambda _: workflow.cores or 1
    params:
        settings=SETTINGS.verify.model_dump_json(),
    shell:
        "OPENBLAS_NUM_THREADS=1 {STEP} verify {PUBLISHED:q} {params.settings:q} {threads}"


rule publish_animation:
    localrule: True
    params:
        seed=SETTINGS.seed,
    shell:
        "{STEP} animation {TABLE_FOLDER} figures/published/clouds.gif {params.seed}"
