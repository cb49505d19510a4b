"""Where the workflow's own files are, and what lies where in a result folder."""

from dataclasses import dataclass
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the Snakefile, its rules and the scripts inside the package.
_PACKAGED = PACKAGE / "_workflow"
BUNDLE = _PACKAGED if (_PACKAGED / "Snakefile").exists() else PACKAGE.parents[1]

RESOLVED_CONFIG = "config.resolved.yaml"
# Lists the files of a cached task, beside them.
CONTENTS = ".contents.json"


def script_of(rule: str) -> Path:
    name = "publish" if is_publisher(rule) else rule
    return BUNDLE / "scripts" / f"{name}.py"


def is_publisher(rule: str) -> bool:
    """Whether the rule fills the result folder itself, and not a folder of the cache."""
    return rule.startswith("publish")


@dataclass(frozen=True)
class ResultFolder:
    """Snakemake works in `cache`, so it sees only plain relative paths, whatever `root` is."""

    root: Path

    @property
    def cache(self) -> Path:
        return self.root / "cache"

    @property
    def runs(self) -> Path:
        """Holds one folder, with the latest run's plan and unfinished files."""
        return self.cache / "runs"

    @property
    def snakemake_log(self) -> Path:
        return self.root / "logs" / "snakemake.log"

    def artifact(self, task_id: str) -> Path:
        return self.cache / "tasks" / task_id

    def receipt(self, job_id: str) -> Path:
        return self.cache / "receipts" / job_id

    def log(self, job_id: str) -> Path:
        return self.root / "logs" / f"{job_id}.log"
