# Sends the workflow's jobs to SLURM: snakemake --profile workflow/profiles/slurm
# Partition, account, time, memory and threads come from the analysis's config; see docs/how-to/cluster.md.
# These lines also hold for the rules of a Snakefile that uses the workflow as a module.
executor: slurm

# slurm.jobs sets the limit. `cores` stays unset, since it would cap the threads of every job.
jobs: unlimited

# Rules that stay on the login node take turns.
local-cores: 1

# A network file system may show a finished file late.
latency-wait: 90
