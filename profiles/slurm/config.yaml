# snakemake --profile profiles/slurm      (needs the `slurm` extra)
# Each rule asks for its own memory and time, and for twice as much on each retry.
executor: slurm
jobs: 100
retries: 2
latency-wait: 60
keep-going: true
rerun-incomplete: true

# What your cluster may need:
# default-resources: {slurm_account: NAME, slurm_partition: NAME}
# slurm-status-command: squeue    # where there is no accounting
