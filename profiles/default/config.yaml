# Snakemake reads this by itself. Every file is written atomically and each simulation takes its
# own lock, so a run that was killed can start again without --unlock.
nolock: true
rerun-incomplete: true
show-failed-logs: true
# The default scheduler solves an integer program each round, which one-thread jobs do not need.
scheduler: greedy
