# Simulations live in the store, which is no rule's output, so Snakemake never deletes them.
# A job's output is a receipt that lists what it put there.


def receipt(experiment, job):
    kind = "simulate" if job in PLANS[experiment].simulations else "follow_up"
    return Path(f"{JOB_FOLDER}/{experiment}/{kind}/{job}.json")


def receipts(experiment, jobs):
    return [receipt(experiment, job) for job in jobs]


def minutes_for(seconds):
    """Return a job's time limit, with room for compiling and for a CPU without AVX-512."""
    return 5 + math.ceil(5 * seconds / 60)


rule simulate:
    output:
        receipt=f"{JOB_FOLDER}/{{experiment}}/simulate/{{job}}.json",
    log:
        f"{RESULTS}/logs/{{experiment}}/{{job}}.log",
    benchmark:
        f"{RESULTS}/timings/{{experiment}}/simulate/{{job}}.tsv"
    priority: lambda wildcards: urgency(wildcards.experiment)
    threads: 1
    resources:
        mem_mb=MEMORY_MB,
        runtime=lambda w: minutes_for(JOBS[w.experiment][w.job].longest_seconds),
    params:
        plan=lambda wildcards: plan_argument(wildcards.experiment),
    shell:
        "{PYTHON} -m nonrev.replication.simulation.job"
        " {params.plan} {STORE.directory} {output.receipt} 2> {log}"


# The points that depend on the results of the planned ones, such as a fine grid at a minimum.
use rule simulate as follow_up with:
    input:
        planned=lambda w: receipts(w.experiment, PLANS[w.experiment].simulations),
    output:
        receipt=f"{JOB_FOLDER}/{{experiment}}/follow_up/{{job}}.json",
    benchmark:
        f"{RESULTS}/timings/{{experiment}}/follow_up/{{job}}.tsv"
