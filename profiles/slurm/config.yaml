# snakemake all --profile profiles/slurm --config scale=paper
# Rules declare their threads, memory and runtime. Add your site's settings, for instance
#   default-resources:
#     slurm_account: my_account
#     slurm_partition: my_partition
executor: slurm
jobs: 200
latency-wait: 60
# A job that hits its time limit goes on from its last checkpoint.
retries: 2
