"""What the Snakemake rules stand on: the plan of a run, its cache and its jobs."""
