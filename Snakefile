"""Replicate Duncan, Lelièvre and Pavliotis (2016). docs/recipes.md shows how to vary a run."""


include: "rules/common.smk"
include: "rules/simulate.smk"


rule all:
    input:
        [receipts(experiment) for experiment in EXPERIMENTS],
    default_target: True
