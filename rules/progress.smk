# What a run says while it works, and the lock that keeps it to itself.

WATCHERS = []


# Snakemake prints these two for every job, even with --quiet rules, and they bury our own lines.
logger.addFilter(lambda line: not re.match(r"Select jobs|Execute \d+ jobs", str(line.msg)))


def simulation_seconds(experiment, job):
    return progress.simulation_seconds(JOBS[experiment][job], STORE, receipt(experiment, job))


def say_cost(jobs):
    """`jobs` are pairs of an experiment and the name of one of its jobs."""
    left = dict.fromkeys(JOBS, 0.0)
    for experiment, job in jobs:
        left[experiment] += simulation_seconds(experiment, job)
    if any(left.values()):
        say(progress.estimate(SETTINGS.name, left))


def expected_seconds(job):
    if "job" in job.wildcards.keys():
        return progress.JOB_SECONDS + simulation_seconds(*job.wildcards)
    return progress.NOTEBOOK_SECONDS if job.name == "execute_notebook" else progress.JOB_SECONDS


# Snakemake does not tell a dry run which jobs are due, so that one gives the cost of them all.
if SETTINGS.progress and workflow.is_main_process and workflow.output_settings.dryrun:
    say_cost((experiment, job) for experiment, jobs in JOBS.items() for job in jobs)


onstart:
    due = [job for job in workflow.dag.needrun_jobs() if job.output]
    outputs = [str(path) for job in due for path in job.output]
    LOCK.settle(outputs)
    if SETTINGS.progress:
        say_cost(job.wildcards for job in due if "job" in job.wildcards.keys())
        work = {Path(job.output[0]): expected_seconds(job) for job in due}
        results = [Path(path) for path in outputs if path.endswith((".png", "report.pdf"))]
        WATCHERS.append(progress.Watcher(work, results, say))
        WATCHERS[0].start()


onsuccess:
    for watcher in WATCHERS:
        watcher.stop()
