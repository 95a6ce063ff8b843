# gridtail run --profile profiles/slurm      (needs the `slurm` extra; see docs/cluster.md)
# Each rule asks for its own memory and time, and for twice as much on each retry.
executor: slurm
jobs: 100 # in the queue at once
local-cores: 1 # for the cheap rules, which run on the login node
retries: 2
latency-wait: 60 # seconds until a shared file system shows a job's files
slurm-pass-command-as-script: true # or `sbatch --wrap` expands a $ in a name or a path

# What your cluster may need:
# default-resources: {slurm_account: NAME, slurm_partition: NAME}
# slurm-status-command: squeue # where there is no accounting, so that sacct fails
