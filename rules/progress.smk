# What a run says while it works, and the lock that keeps it to itself.

# `onstart` leaves its watcher here, for `onsuccess` to stop.
WATCHERS = []


def due_jobs():
    needrun_jobs = internal(workflow, "dag.needrun_jobs")
    return [job for job in needrun_jobs() if job.output]


def simulation_seconds(job):
    if job.name == "solve":
        return PLANS[job.wildcards.experiment].section.seconds(job.wildcards.kind)
    if "job" in job.wildcards.keys():
        return progress.simulation_seconds(JOBS[job.wildcards.experiment][job.wildcards.job], STORE)
    return 0.0


def say_cost():
    left = dict.fromkeys(PLANS, 0.0)
    for job in due_jobs():
        seconds = simulation_seconds(job)
        if seconds:
            left[job.wildcards.experiment] += seconds
    if any(left.values()):
        say(progress.estimate(SETTINGS.name, left))


def expected_seconds(job):
    overhead = progress.NOTEBOOK_SECONDS if job.name == "execute_notebook" else progress.JOB_SECONDS
    return overhead + simulation_seconds(job)


# A dry run has no onstart.
if SETTINGS.progress and IS_MAIN_PROCESS and IS_DRY_RUN:
    console.once_planned(logger, say_cost)


onstart:
    outputs = [str(path) for job in due_jobs() for path in job.output]
    LOCK.settle(outputs)
    invocation.refuse_unwritable(map(Path, outputs))
    if SETTINGS.progress:
        say_cost()
        work = {Path(job.output[0]): expected_seconds(job) for job in due_jobs()}
        endings = (".png", *(f"{name}.pdf" for name in catalogue.DOCUMENTS))
        results = [Path(path) for path in outputs if path.endswith(endings)]
        watcher = progress.Watcher(work, results, say)
        WATCHERS.append(watcher)
        watcher.start()


onsuccess:
    for watcher in WATCHERS:
        watcher.stop()
        for folder in watcher.table_folders:
            say(f"The tables are in {folder}.")
