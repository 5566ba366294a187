PROVENANCE = {name: f"{TABLE_FOLDER}/provenance/{name}.json" for name in EXPERIMENTS}


def damage(experiment):
    """A param of the table's rule: damage changes it, and the rule then repairs what it reads."""
    if not workflow.is_main_process:
        return {}
    done = receipts(experiment, JOBS[experiment])
    found = audit.damage(PLANS[experiment], STORE, done, Path(TABLE_FOLDER))
    for path in found:
        print(f"{path} is damaged, and will be computed again.", file=sys.stderr)
    return found


for experiment in PLANS:

    rule:
        name:
            f"tabulate_{experiment}"
        input:
            receipts=receipts(experiment, JOBS[experiment]),
            code=step_code("tabulate", *code_of("config", "points", experiments=[experiment])),
        output:
            tables=tables(*PLANS[experiment].tables),
            provenance=f"{TABLE_FOLDER}/provenance/{experiment}.json",
        log:
            f"{RESULTS}/logs/tables/{experiment}.log",
        benchmark:
            f"{RESULTS}/timings/tables/{experiment}.tsv"
        priority: AT_ONCE
        resources:
            mem_mb=MEMORY_MB,
            runtime=MINUTES,
        params:
            plan=PLANS[experiment].to_json(),
            damage=damage(experiment),
        shell:
            "{STEP} tabulate {TABLE_FOLDER} {params.plan:q} {STORE.directory} 2> {log}"


rule solve:
    input:
        code=step_code("solve"),
    output:
        table=f"{TABLE_FOLDER}/exact/{{experiment}}.csv",
    log:
        f"{RESULTS}/logs/exact/{{experiment}}.log",
    benchmark:
        f"{RESULTS}/timings/exact/{{experiment}}.tsv"
    priority: lambda wildcards: urgency(f"exact/{wildcards.experiment}")
    resources:
        mem_mb=MEMORY_MB,
        runtime=MINUTES,
    params:
        plan=lambda wildcards: PLANS[wildcards.experiment].to_json(),
        # A custom target can change while its config does not, and its jobs' names show that.
        target=lambda wildcards: list(JOBS["custom"]) if wildcards.experiment == "custom" else [],
    shell:
        "{STEP} solve {TABLE_FOLDER} {params.plan:q} 2> {log}"


rule solve_examples:
    input:
        code=step_code("examples"),
    output:
        table=tables("exact/examples"),
    log:
        f"{RESULTS}/logs/exact/examples.log",
    benchmark:
        f"{RESULTS}/timings/exact/examples.tsv"
    resources:
        mem_mb=MEMORY_MB,
        runtime=MINUTES,
    params:
        seed=SETTINGS.seed,
    shell:
        "{STEP} examples {TABLE_FOLDER} {params.seed} 2> {log}"


rule trace_paths:
    input:
        code=step_code("paths"),
    output:
        table=tables("paths/trajectories"),
    log:
        f"{RESULTS}/logs/trajectories.log",
    benchmark:
        f"{RESULTS}/timings/trajectories.tsv"
    priority: AT_ONCE
    resources:
        mem_mb=MEMORY_MB,
        runtime=MINUTES,
    params:
        section=SETTINGS.trajectories.model_dump_json(),
        seed=SETTINGS.seed,
    shell:
        "{STEP} paths {TABLE_FOLDER} {params.section:q} {params.seed} 2> {log}"


rule chain_errors:
    input:
        tables("cost", "splitting"),
        code=step_code("chain_errors"),
    output:
        table=tables("chain_errors"),
        provenance=f"{TABLE_FOLDER}/provenance/chain_errors.json",
    log:
        f"{RESULTS}/logs/tables/chain_errors.log",
    benchmark:
        f"{RESULTS}/timings/tables/chain_errors.tsv"
    priority: AT_ONCE
    resources:
        mem_mb=MEMORY_MB,
        runtime=MINUTES,
    shell:
        "{STEP} chain_errors {TABLE_FOLDER} {STORE.directory} 2> {log}"


rule claims:
    input:
        simulated=tables(*EXPERIMENTS, "chain_errors"),
        exact=tables(*(f"exact/{name}" for name in (*SOLVED, "examples"))),
        code=step_code("claims", *code_of("config")),
    output:
        table=report(*tables("claims"), caption="captions/claims.rst", category="Ledger"),
    log:
        f"{RESULTS}/logs/claims.log",
    benchmark:
        f"{RESULTS}/timings/claims.tsv"
    resources:
        mem_mb=MEMORY_MB,
        runtime=MINUTES,
    shell:
        "{STEP} claims {TABLE_FOLDER} {SOURCE:q} {output.table} 2> {log}"
