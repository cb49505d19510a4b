"""SLURM: its settings, a job's limits, the queue, and the executor."""
