# One Slurm array task a run. Needs crblea[slurm].
defaults:
  - submitit_slurm

name: crblea
cpus_per_task: 1
mem_gb: 2
timeout_min: 60
array_parallelism: 256
