rule simulate:
    output:
        receipt=f"{RESULTS}/jobs/{{experiment}}/simulate/{{job}}.json",
    log:
        f"{RESULTS}/logs/{{experiment}}/{{job}}.log",
    priority: 1
    params:
        plan=lambda wildcards: PLANS[wildcards.experiment].to_json(),
    shell:
        "{PYTHON:q} -m nonrev.replication.simulation.job {params.plan:q} {STORE} {output.receipt:q} 2> {log:q}"
