"""The memory that local jobs may use together, and what each is likely to need of it."""

import math

from l0fusion.data.limits import free_memory
from l0fusion.numerics.matrix import LARGE_CELLS

# The resource by which Snakemake holds back a local job. `mem_mb` is a cluster's generous request.
RESOURCE = "l0fusion_mb"
_JOB_MB = 150
# The process that the jobs are forked from may not have loaded its libraries yet.
_SPARE_MB = 250
# A large matrix stays in its file, whose pages the system takes back when it needs them.
_MOST_COLUMNS_HELD = 2000
# A name, and a few numbers for each of the tasks that go through the matrix together.
_BYTES_PER_FEATURE = 800


def budget_mb() -> int:
    return max(_JOB_MB, int(free_memory() / 1e6) - _SPARE_MB)


def job_mb(n_rows: float, n_features: float, copies: float) -> int:
    """Estimate the need of a job that holds so many `copies` of the columns that it works on."""
    cells = min(n_rows * n_features, max(LARGE_CELLS, n_rows * _MOST_COLUMNS_HELD))
    names = _BYTES_PER_FEATURE * n_features if copies else 0
    return _JOB_MB + math.ceil((8 * copies * cells + names) / 1e6)
