"""One run: the config and the data's checksums as they were when it began, and its jobs."""

import json
import re
import shutil
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Self

from l0fusion.cluster.limits import time_allowance
from l0fusion.cluster.queue import cancel_leftover_jobs
from l0fusion.config import Config, render
from l0fusion.data import check_files, input_files
from l0fusion.errors import L0FusionError
from l0fusion.storage.files import checksum, write_text
from l0fusion.workflow.lock import sign

# Carries the frozen run to Snakemake, and from there to the cluster's nodes.
RUN_VARIABLE = "L0FUSION_RUN"
SUPERSEDED = "A newer run has taken over this result folder."
# The result folder may be one in which the user keeps other things.
_OURS = re.compile(r"[0-9a-f]{12}|\.lent|\.discarded-\w+")


@dataclass(frozen=True)
class Run:
    """Its `folder` holds the frozen run, a record of its jobs, and their unfinished files.

    `spelling` is the result folder as Snakemake's targets name it. `allowance` names what limits
    the jobs' time.
    """

    config: Config
    spelling: str = "."
    checksums: dict[str, str] = field(default_factory=dict)
    id: str = field(default_factory=lambda: uuid.uuid4().hex[:12])
    allowance: str = ""

    @property
    def out(self) -> Path:
        return Path(self.config.out)

    @property
    def folder(self) -> Path:
        return self.out / "cache" / "runs" / self.id

    @property
    def input_bytes(self) -> int:
        return sum(path.stat().st_size for path in input_files(self.config.data) if path.exists())

    @property
    def is_large(self) -> bool:
        """Whether the work on the data outweighs the start of a job."""
        return self.input_bytes > 20_000_000

    def timed(self, submits: bool) -> Self:
        """Give the run with its allowance, when it `submits` its jobs or else runs them here."""
        config = self.config
        return replace(self, allowance=time_allowance(config.resources, config.slurm, submits))

    def resolved_config(self) -> str:
        return render(self.config)

    def hash_data(self, to_come: Sequence[Path] = ()) -> None:
        """Check the data files and note their checksums, but for those that a rule will make."""
        check_files(self.config.data, to_come)
        for path in [path for path in input_files(self.config.data) if path not in to_come]:
            try:
                self.checksums[str(path)] = checksum(path)
            except OSError as error:
                raise L0FusionError(f"Cannot read {path}: {error.strerror}.") from None

    def check_data_unchanged(self) -> None:
        """The keys were made from the files as they were when the run began."""
        for path, planned in self.checksums.items():
            if checksum(path) != planned:
                raise L0FusionError(
                    f"{path} changed while it was being read. Run the command again."
                )

    def save(self, folder: Path) -> None:
        stored = vars(self) | {"config": self.config.model_dump(mode="json")}
        write_text(folder / "run.json", json.dumps(stored))

    @classmethod
    def load(cls, folder: Path) -> Self:
        try:
            stored = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        except FileNotFoundError:
            raise L0FusionError(SUPERSEDED) from None
        return cls(**stored | {"config": Config.model_validate(stored["config"])})

    def begin(self, lock: IO[str] | None) -> None:
        """Take over the locked folder from whatever ran there before."""
        if lock:
            sign(lock)
        cancel_leftover_jobs(self.out)
        for earlier in list(self.folder.parent.glob("*")):
            if _OURS.fullmatch(earlier.name):
                # Renaming first takes the unfinished files from a job that lives on in one step,
                # so it can never hand in a folder that we have half emptied.
                discarded = earlier.rename(earlier.with_name(f".discarded-{uuid.uuid4().hex}"))
                shutil.rmtree(discarded, ignore_errors=True)
        self.save(self.folder)

    def check_is_current(self) -> None:
        if not (self.folder / "run.json").exists():
            raise L0FusionError(SUPERSEDED)
