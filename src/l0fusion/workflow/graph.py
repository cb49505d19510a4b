"""The keys in the artifacts' paths, worked out from what the rules declare.

A stage's key hashes its script's code, its settings and the keys of its inputs. So a path holds one
result for ever, and Snakemake can decide by whether the file exists.
"""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from l0fusion.data import input_files
from l0fusion.errors import ERROR
from l0fusion.storage.files import checksum
from l0fusion.storage.sources import PACKAGE
from l0fusion.workflow import store
from l0fusion.workflow.batches import Batch, batch_named, name_of, spell, tasks_of, values_in
from l0fusion.workflow.keys import code_key, digest, pick
from l0fusion.workflow.publishing import PUBLISHERS, is_published
from l0fusion.workflow.run import Run

Wildcards = Mapping[str, str]
FILES = "the data files"


@dataclass(eq=False)
class Input:
    """An input function for the outputs of `stage`, which may be `FILES`."""

    graph: "Graph"
    stage: str
    only: Batch
    is_read: bool = True
    reader: str = ""

    def __call__(self, wildcards: Any) -> list[str]:
        return self.graph.inputs(self, dict(wildcards.items()))


@dataclass(eq=False)
class Script:
    """A rule's script. As a parameter, it gives the start of the job's command."""

    graph: "Graph"
    path: Path
    stage: str = ""

    def __call__(self, wildcards: Any, input: Any) -> list[str]:
        # Snakemake does not record a parameter that takes `input`, and this one names the run.
        graph = self.graph
        python = "python" if graph.uses_conda else sys.executable
        artifact = graph.artifact(self.stage, dict(wildcards.items()))
        words = PACKAGE / "jobs" / "entry.py", self.path, graph.place(graph.run.folder)
        return [python, "-P", *map(str, words), artifact]


class Graph:
    """Knows our rules by their stage, whatever names a module has given them."""

    def __init__(self, run: Run, workflow: Any, place: Callable[[Path], str]) -> None:
        self.run, self.workflow, self.place = run, workflow, place
        methods = workflow.deployment_settings.deployment_method
        self.uses_conda = any(method.name == "CONDA" for method in methods)
        self.rules: dict[str, Any] = {}
        self.batches: dict[str, list[Batch]] = {}
        # The data files as Snakemake names them, and the checkpoint for those that a rule makes.
        self.given_files: list[str] = []
        self.made_files: list[str] = []
        self.checkpoints: Any = None
        self.asked_stages: list[str] = []
        self._settings = run.config.model_dump(mode="json")
        self.key, self.cover = cache(self._key), cache(self._cover)
        self.is_done, self.is_forced = cache(self._is_done), cache(self._is_forced)

    def find_rules(self) -> None:
        for rule in self.workflow.rules:
            script = rule.params.get("script")
            if isinstance(script, Script) and script.graph is self:
                script.stage = Path(rule.log[0]).parent.name
                self.rules[script.stage] = rule
                for source in self._sources(script.stage):
                    source.reader = script.stage

    def _sources(self, stage: str) -> Iterator[Input]:
        return (item for item in self.rules[stage].input if isinstance(item, Input))

    def _key(self, stage: str) -> str:
        params = self.rules[stage].params
        read = [source.stage for source in self._sources(stage) if source.is_read]
        inputs = [self.key(name) for name in read if name != FILES]
        if FILES in read and stage != "checksums":
            inputs += self._checksums()
        code = code_key(params.script.path, conda=self.uses_conda)
        return digest([code, pick(self._settings, params.settings), inputs])

    def _checksums(self) -> list[str]:
        sums = self.run.checksums
        if self.made_files:
            (listing,) = self.checkpoints.checksums.get(key=self.key("checksums")).output
            sums = sums | json.loads(Path(listing).read_text(encoding="utf-8"))
        return [sums[str(path)] for path in input_files(self.run.config.data)]

    def knows_checksums(self, made: list[Path]) -> bool:
        """Whether the checkpoint's list is whole, and true of the files as they are."""
        folder = self.run.out / "cache" / self.artifact("checksums", {})
        if not store.is_whole(folder):
            return False
        sums = json.loads((folder / "checksums.json").read_text(encoding="utf-8"))
        return all(sums.get(str(path)) == checksum(path) for path in made if path.exists())

    def asked_files(self, wildcards: Any) -> list[str]:
        """The input function for the stages that the command line names."""
        return [
            file for stage in self.asked_stages for file in self.inputs(Input(self, stage, {}), {})
        ]

    def artifact(self, stage: str, wildcards: Wildcards) -> str:
        """Give a job's folder within the cache."""
        if wildcards.get("key", key := self.key(stage)) != key:
            # Snakemake would wrap any other exception in a traceback.
            raise SystemExit(f"{ERROR}That file is for other settings, data or code.")
        axes = next(iter(self.batches.get(stage, [])), {})
        return f"{stage}/{key}/{name_of({axis: wildcards[axis] for axis in axes})}".rstrip("/")

    def _is_done(self, artifact: str) -> bool:
        stage, key = artifact.split("/")[:2]
        if stage in PUBLISHERS:
            intact = is_published(self.run.out, key, stage)
            folder = (self.run.out / PUBLISHERS[stage]).parent
        else:
            intact = store.is_whole(folder := self.run.out / "cache" / artifact)
        return intact and not store.deserves_more_time(folder, self.run.allowance)

    def _cover(self, stage: str) -> list[Batch]:
        """Give the batches that hold a stage's tasks: those in the cache, then what they lack."""
        if stage not in self.batches:
            return [{}]
        prefix, found = f"{stage}/{self.key(stage)}", []
        lacking = {name_of(task) for batch in self.batches[stage] for task in tasks_of(batch)}
        for folder in sorted((self.run.out / "cache" / prefix).glob("*=*")):
            held = set(map(name_of, tasks_of(batch_named(folder.name))))
            if held & lacking and self.is_done(f"{prefix}/{folder.name}"):
                found.append(batch_named(folder.name))
                lacking -= held
        for batch in self.batches[stage]:
            if left := [task for task in tasks_of(batch) if name_of(task) in lacking]:
                found.append({axis: sorted({task[axis] for task in left}) for axis in batch})
        return found

    def jobs(self, stage: str, only: Batch | None = None) -> Iterator[Wildcards]:
        """Give the wildcards of a stage's jobs, or of those with a task among `only`."""
        for batch in self.cover(stage):
            shared = [axis for axis in only or {} if axis in batch]
            if all(only and {*batch[axis]} & {*only[axis]} for axis in shared):
                spelt = {axis: spell(values) for axis, values in batch.items()}
                yield spelt | {"key": self.key(stage)}

    def n_to_run(self, stage: str) -> int:
        return sum(not self.is_done(self.artifact(stage, job)) for job in self.jobs(stage))

    def outputs(self, stage: str, wildcards: Wildcards) -> list[str]:
        return [str(Path(file)) for file in self.rules[stage].expand_output(wildcards)[0]]

    def _is_forced(self, stage: str) -> bool:
        """Whether the user has forced this stage, or one that it builds on."""
        asked, rule = self.workflow.dag_settings, self.rules[stage]
        names = {*asked.forcerun, *(asked.targets if asked.forcetargets else ())}
        before = (source.stage for source in self._sources(stage) if source.stage in self.rules)
        named = any(name == rule.name or rule.is_producer(str(name)) for name in names)
        return asked.forceall or named or any(map(self.is_forced, before))

    def inputs(self, source: Input, wildcards: Wildcards) -> list[str]:
        from snakemake.io import ancient

        reader, stage, stands = source.reader, source.stage, False
        if reader == "checksums":
            return self.made_files
        if reader:
            if self.is_done(self.artifact(reader, wildcards)):
                stands = not self.is_forced(reader) and self.workflow.is_main_process
            else:
                # To Snakemake, a damaged or outdated file is as good as any.
                outputs = self.outputs(reader, wildcards)
                self.workflow.dag.forcefiles.update(file for file in outputs if Path(file).exists())
        if stage not in self.rules:
            return ancient([*self.given_files, *self.made_files]) if stage == FILES else []
        only = {axis: values_in(text) for axis, text in wildcards.items() if axis != "key"}
        files = []
        for job in self.jobs(stage, (only if source.is_read else {}) | source.only):
            if self.is_done(self.artifact(stage, job)) and not self.is_forced(stage):
                files += ancient(self.outputs(stage, job))
            elif not stands:  # a result must not be redone because an input is made again
                files += self.outputs(stage, job)
        return files
