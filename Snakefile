# Replicate Duncan, Lelièvre and Pavliotis (2016). docs/recipes.md shows how to vary a run.


include: "rules/common.smk"
include: "rules/seals.smk"
include: "rules/simulations.smk"
include: "rules/tables.smk"
include: "rules/figures.smk"
include: "rules/documents.smk"
include: "rules/published.smk"
include: "rules/progress.smk"


report: "rules/captions/workflow.rst"


rule all:
    default_target: True
    input:
        rules.figures.input,
        rules.notebooks.input,
        rules.report.input,
