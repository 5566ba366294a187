# The figures, each experiment's own target, and the target `compare`.


def images(*stems, folder=FIGURE_FOLDER):
    return [f"{folder}/{stem}.{kind}" for stem in stems for kind in ("pdf", "png")]


def captions(*stems, folder=RESULTS):
    return [f"{folder}/captions/{stem}.txt" for stem in stems]


@cache
def plain_config(scale):
    """Return the config of a run at this scale that overrides nothing."""
    return load(SOURCE / "config", {"scale": scale})


def changes(stem, _):
    """Return a note on how the experiments behind this figure differ from the published ones."""
    sentences = []
    is_smaller = False
    for experiment in PLANNED:
        name = experiment.name
        if set(experiment.tables) & set(DRAWN[stem].tables):
            changed, by_scale = describe_changes(
                PLANS[name].settings,
                published=provenance.settings(Tables(PUBLISHED), name) or {},
                at_this_scale=Plan.of(name, plain_config(SETTINGS.scale)).settings,
                at_paper_scale=Plan.of(name, plain_config("paper")).settings,
            )
            is_smaller |= by_scale
            if changed:
                sentences.append(f"In {name}, {changed}.")
    if is_smaller:
        sentences.insert(0, f"At the {SETTINGS.scale} scale, smaller than the paper's.")
    return " ".join(sentences)


def figure_code(stem):
    return step_code("figure", *STYLE.files, *DRAWN[stem].experiment.code(Path(stem).name))


def figure_recipe(stem, wildcards):
    return recipe(figure_code(stem), changes(stem, wildcards), str(STYLE.notes))


DRAWN = catalogue.figures_of(PLANNED)

# A rule for each figure, named after the file that draws it, as fig5_warped.
# README.md, beside this file, lists them with their experiments, targets and schemes.
for stem, figure in DRAWN.items():
    sealed = Sealed(f"{SEAL_FOLDER}/figures/{stem}.json", partial(figure_recipe, stem))

    rule:
        name:
            Path(stem).name
        input:
            sealed.check,
            tables=tables(*figure.tables),
        output:
            pdf=f"{FIGURE_FOLDER}/{stem}.pdf",
            png=report(
                f"{FIGURE_FOLDER}/{stem}.png", caption="captions/figure.rst", category="Figures"
            ),
            caption=f"{RESULTS}/captions/{stem}.txt",
            markup=f"{RESULTS}/captions/{stem}.rst",
            seal=sealed.path,
        log:
            f"{RESULTS}/logs/figures/{stem}.log",
        benchmark:
            f"{RESULTS}/timings/figures/{stem}.tsv"
        priority: AT_ONCE
        resources:
            mem_mb=MEMORY_MB,
            runtime=MINUTES,
        params:
            experiment=figure.experiment.name,
            changes=partial(changes, stem),
            seal=sealed.command,
        shell:
            "{STEP} figure {TABLE_FOLDER} {params.experiment} {output.pdf} {output.caption}"
            " {STYLE_ARGUMENT:q} {params.changes:q} 2> {log} && {params.seal}"


rule figures:
    input:
        images(*FIGURES),


# An experiment's own target: its tables, and the figures that need no other experiment.
for experiment in PLANNED:

    rule:
        name:
            experiment.name
        input:
            files_of([experiment]),
            images(*experiment.own_figures),


if "custom" not in PLANS:

    rule custom:
        input:
            lambda _: sys.exit(
                "custom needs a file, as --config 'custom={file: config/double_well.py}'"
            ),


COMPARED_RUNS = SETTINGS.compare.runs or ["published", SETTINGS.name]


def check_compared(_):
    """Check that the runs can be compared, and return no inputs.

    As inputs, the runs' tables would be brought up to the present settings.
    """
    from nonrev.replication import comparison

    comparison.checked(PUBLISHED, COMPARED_RUNS, SETTINGS.compare.experiments)
    return []


rule compare:
    input:
        check_compared,
    localrule: True
    params:
        settings=lambda _: json.dumps(
            [COMPARED_RUNS, SETTINGS.compare.experiments, SETTINGS.compare.labels]
        ),
    shell:
        "{STEP} compare {PUBLISHED:q} {params.settings:q} {STYLE_ARGUMENT:q}"
