# The tables: simulated points, exact values and short runs, and the ledger of claims.


def table_recipe(experiment, step, module, _=None):
    code = step_code(step, *EXPERIMENTS[experiment].code("config", "points", module))
    # A target or a scheme can change while the config does not, and the names of the jobs show that.
    # What is solved depends on the target alone, which the first study shows.
    plan = PLANS[experiment]
    if step == "solve":
        names = [point.shards[0].key for study in plan.studies[:1] for point in study.points]
    else:
        names = JOBS[experiment]
    return recipe(code, *names, settings=plan.settings)


def ledger_recipe(_):
    values = [*SOURCE.glob("config/**/*.yaml"), *PACKAGE.glob("replication/**/config.yaml")]
    code = step_code("claims", *values, *code_of(EXPERIMENTS.values(), "config", "claims"))
    return recipe(code, *(experiment.name for experiment in IN_ALL))


def check_with_store(sealed, experiment, wildcards):
    """Check a table's seal and its stored simulations, and return no inputs.

    Damaged simulations run again in their own jobs. So do lost ones, if the table needs them.
    """
    if not IS_MAIN_PROCESS:
        return []
    table_is_due = sealed.rerun_if_broken(wildcards)
    incomplete = []
    for job_receipt in receipts(experiment, JOBS[experiment]):
        stored = audit.listed_in(job_receipt, STORE)
        damaged = [path for path in stored if audit.is_damaged(path)]
        name_damage(damaged)
        if damaged:
            make_again(job_receipt)
            table_is_due = True
        if not all(path.exists() for path in stored):
            incomplete.append(job_receipt)
    if table_is_due:
        for job_receipt in incomplete:
            make_again(job_receipt)
    return []


SIMULATED = [experiment.name for experiment in PLANNED if experiment.simulated_tables]

# tabulate_warped and so on: an experiment's simulated points, a row for each.
for experiment in SIMULATED:
    sealed = Sealed(
        f"{SEAL_FOLDER}/{experiment}.json", partial(table_recipe, experiment, "tabulate", "columns")
    )

    rule:
        name:
            f"tabulate_{experiment}"
        input:
            partial(check_with_store, sealed, experiment),
            receipts=receipts(experiment, JOBS[experiment]),
        output:
            tables=tables(*PLANS[experiment].tables),
            provenance=f"{TABLE_FOLDER}/provenance/{experiment}.json",
            seal=sealed.path,
        log:
            f"{RESULTS}/logs/tables/{experiment}.log",
        benchmark:
            f"{RESULTS}/timings/tables/{experiment}.tsv"
        priority: AT_ONCE
        resources:
            mem_mb=MEMORY_MB,
            runtime=MINUTES,
        params:
            plan=partial(plan_argument, experiment),
            seal=sealed.command,
        shell:
            "{STEP} tabulate {TABLE_FOLDER} {params.plan} {STORE.directory} 2> {log}"
            " && {params.seal}"


SOLVED = Sealed(
    f"{SEAL_FOLDER}/{{kind}}/{{experiment}}.json",
    lambda w: table_recipe(w.experiment, "solve", w.kind),
)
ERRORS = Sealed(f"{SEAL_FOLDER}/chain_errors.json", lambda _: recipe(step_code("chain_errors")))
LEDGER = Sealed(f"{SEAL_FOLDER}/claims.json", ledger_recipe)


# The tables that need no stored simulation: exact values, short paths and short runs.
rule solve:
    input:
        SOLVED.check,
    output:
        table=f"{TABLE_FOLDER}/{{kind}}/{{experiment}}.csv",
        seal=SOLVED.path,
    log:
        f"{RESULTS}/logs/{{kind}}/{{experiment}}.log",
    benchmark:
        f"{RESULTS}/timings/{{kind}}/{{experiment}}.tsv"
    wildcard_constraints:
        kind="|".join(catalogue.COMPUTED),
    priority: lambda w: urgency(f"{w.kind}/{w.experiment}")
    resources:
        mem_mb=MEMORY_MB,
        runtime=lambda w: MINUTES + minutes_for(PLANS[w.experiment].section.seconds(w.kind)),
    params:
        plan=lambda w: plan_argument(w.experiment),
        seal=SOLVED.command,
    shell:
        "{STEP} solve {TABLE_FOLDER} {wildcards.kind} {params.plan} 2> {log} && {params.seal}"


rule solve_examples:
    input:
        tables("exact/examples"),


rule trace_paths:
    input:
        tables("paths/trajectories"),


rule chain_errors:
    input:
        tables("cost", "splitting"),
        ERRORS.check,
    output:
        table=tables("chain_errors"),
        provenance=f"{TABLE_FOLDER}/provenance/chain_errors.json",
        seal=ERRORS.path,
    log:
        f"{RESULTS}/logs/tables/chain_errors.log",
    benchmark:
        f"{RESULTS}/timings/tables/chain_errors.tsv"
    priority: AT_ONCE
    resources:
        mem_mb=MEMORY_MB,
        runtime=MINUTES,
    params:
        seal=ERRORS.command,
    shell:
        "{STEP} chain_errors {TABLE_FOLDER} {STORE.directory} 2> {log} && {params.seal}"


rule claims:
    input:
        files_of(IN_ALL),
        tables("chain_errors"),
        LEDGER.check,
    output:
        table=report(*tables("claims"), caption="captions/claims.rst", category="Ledger"),
        seal=LEDGER.path,
    log:
        f"{RESULTS}/logs/claims.log",
    benchmark:
        f"{RESULTS}/timings/claims.tsv"
    resources:
        mem_mb=MEMORY_MB,
        runtime=MINUTES,
    params:
        seal=LEDGER.command,
    shell:
        "{STEP} claims {TABLE_FOLDER} {SOURCE:q} {output.table} 2> {log} && {params.seal}"
