LEDGER_CODE = step_code("claims", *code_of(EXPERIMENTS.values(), "config", "claims"))


def damage(experiment):
    """A param of the table's rule: damage changes it, and the rule then repairs what it reads."""
    if not workflow.is_main_process:
        return {}
    done = receipts(experiment, JOBS[experiment])
    found = audit.damage(PLANS[experiment], STORE, done, Path(TABLE_FOLDER))
    for path in found:
        print(f"{path} is damaged, and will be computed again.", file=sys.stderr)
    return found


# An experiment's simulated points, a row for each.
for experiment in (one.name for one in PLANNED if one.simulated_tables):

    rule:
        name:
            f"tabulate_{experiment}"
        input:
            receipts=receipts(experiment, JOBS[experiment]),
            code=step_code("tabulate", *EXPERIMENTS[experiment].code("config", "points", "columns")),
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


# The tables that need no stored simulation: exact values, short paths and short runs.
rule solve:
    input:
        code=lambda w: step_code(
            "solve", *EXPERIMENTS[w.experiment].code("config", "points", w.kind)
        ),
    output:
        table=f"{TABLE_FOLDER}/{{kind}}/{{experiment}}.csv",
    log:
        f"{RESULTS}/logs/{{kind}}/{{experiment}}.log",
    benchmark:
        f"{RESULTS}/timings/{{kind}}/{{experiment}}.tsv"
    wildcard_constraints:
        kind="|".join(catalogue.COMPUTED),
    priority: lambda w: urgency(f"{w.kind}/{w.experiment}")
    resources:
        mem_mb=MEMORY_MB,
        runtime=MINUTES,
    params:
        plan=lambda w: PLANS[w.experiment].to_json(),
        # A target can change while its config does not, and the names of its jobs show that.
        target=lambda w: list(PLANS[w.experiment].simulations),
    shell:
        "{STEP} solve {TABLE_FOLDER} {wildcards.kind} {params.plan:q} 2> {log}"


rule solve_examples:
    input:
        tables("exact/examples"),


rule trace_paths:
    input:
        tables("paths/trajectories"),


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
        files_of(IN_ALL),
        tables("chain_errors"),
        code=LEDGER_CODE,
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
