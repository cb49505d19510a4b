"""The tasks of one analysis. Each names only the settings it reads, so that no more is rerun."""

from pathlib import Path
from typing import Any

from l0fusion.config import Config, render
from l0fusion.data import check_files, input_files
from l0fusion.errors import L0FusionError
from l0fusion.workflow.fingerprint import checksum, digest
from l0fusion.workflow.tasks import Job, Task, batches, chunks, publish_task

_CHAIN = ("screening", "cv", "solver", "model", "seed")
_ANALYSES = ("stability", "margins", "intervals", "prediction")
_MOST_TASKS = 200_000
_GROUPS_PER_QUICK_JOB = 3
_FOLDS_PER_SLOW_JOB = 4
# From this size of input on, one outer fold of the comparison outweighs the start of a job.
_LARGE_INPUT_BYTES = 20_000_000


def analysis_jobs(config: Config) -> list[Job]:
    """List the jobs from the user's files to the published results, each after its inputs."""
    cv = config.cv
    tasks = len(cv.groups) * cv.folds + config.stability.subsamples + config.prediction.folds
    if tasks > _MOST_TASKS:
        raise L0FusionError(
            f"These settings make {tasks:,} tasks, and the limit is {_MOST_TASKS:,}. "
            "Lower cv.folds, cv.groups, stability.subsamples or prediction.folds."
        )
    return _Analysis(config).jobs


def prepare_task(config: Config) -> Task:
    """Give the task that turns the user's files into matrices."""
    check_files(config.data)
    located = config.data.model_dump(mode="json")
    params = {
        "data": _without_folders(located),
        "preprocess": config.preprocess.model_dump(mode="json"),
        "checksums": [_input_checksum(path) for path in input_files(config.data)],
    }
    return Task.new("prepare", "all", params).with_unhashed(data=located)


class _Analysis:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.settings = config.model_dump(mode="json")
        self.settings["data"] = _without_folders(self.settings["data"])
        self.jobs: list[Job] = []
        self.checks: list[Task] = []

        (self.data,) = self._add([prepare_task(config)], 1)
        self._check_design()
        sparsity, screened = self._screen()
        if config.solver.name == "gurobi":
            self._check_licence(screened)
        selection = self._tune(screened)
        fit = self._single(
            "refit",
            self._pick("solver", "model.objective", "seed"),
            sparsity=sparsity,
            screened=screened[0],
            selection=selection,
        )
        self._publish(
            data=self.data,
            fit=fit,
            stability=self._stability(fit),
            margins=self._margins(fit),
            intervals=self._intervals(),
            prediction=self._prediction(),
        )

    def _pick(self, *keys: str) -> dict[str, Any]:
        """Copy whole sections and dotted keys of the config."""
        picked: dict[str, Any] = {}
        for key in keys:
            section, _, name = key.partition(".")
            if name:
                picked.setdefault(section, {})[name] = self.settings[section][name]
            else:
                picked[section] = self.settings[section]
        return picked

    def _single(self, rule: str, params: dict[str, Any], **inputs: Task | list[Task]) -> Task:
        task = Task.new(rule, "all", params, **inputs)
        self._add([task], 1)
        return task

    def _add(self, tasks: list[Task], per_job: int | None) -> list[Task]:
        self.jobs += batches(tasks, per_job or len(tasks), after=self.checks)
        return tasks

    @property
    def _fits_are_slow(self) -> bool:
        solver = self.config.solver
        return solver.name == "gurobi" or solver.time_limit is not None or (solver.effort or 1) > 1

    def _check_design(self) -> None:
        # The grid matters only where links may need more groups than it offers.
        grid = ["cv.groups"] if self.config.model.cannot_link else []
        params = self._pick("screening", "cv.folds", "model", *grid)
        self.checks.append(self._single("check", params, data=self.data))

    def _check_licence(self, screened: list[Task]) -> None:
        params = self._pick(*_CHAIN)
        self.checks.append(self._single("licence", params, data=self.data, screened=screened))

    def _screen(self) -> tuple[Task, list[Task]]:
        params = self._pick("screening", "model.allow_zero", "seed")
        sparsity = self._single("sparsity", params, data=self.data)
        links = (f"model.{key}" for key in self.settings["model"] if key != "objective")
        params = self._pick("cv.folds", "cv.protocol", "seed", *links)
        tasks = [
            Task.new(
                "screen", f"fold{fold}", params | {"fold": fold}, data=self.data, sparsity=sparsity
            )
            for fold in range(self.config.cv.folds + 1)
        ]
        return sparsity, self._add(tasks, self.config.resources.folds_per_job)

    def _tune(self, screened: list[Task]) -> Task:
        resources, slow = self.config.resources, self._fits_are_slow
        groups_per_job = resources.groups_per_job or (1 if slow else _GROUPS_PER_QUICK_JOB)
        folds_per_job = resources.folds_per_job or (_FOLDS_PER_SLOW_JOB if slow else len(screened))
        params = self._pick("solver", "model.objective", "seed")
        scores = []
        for groups in chunks(self.config.cv.groups, groups_per_job):
            for folds in chunks(screened, folds_per_job):
                tasks = [
                    Task.new("cv", f"k{k}-{fold.name}", params | {"n_groups": k}, screened=fold)
                    for k in groups
                    for fold in folds
                ]
                scores += self._add(tasks, None)
        scores.sort(key=lambda task: task.id)  # an order that no batching changes
        return self._single("selection", self._pick("cv.criterion"), scores=scores)

    def _stability(self, fit: Task) -> list[Task]:
        if not self.config.stability.enabled:
            return []
        params = self._pick(*_CHAIN, "stability")
        tasks = [
            Task.new("stability", f"sub{i + 1}", params | {"index": i}, data=self.data, fit=fit)
            for i in range(self.config.stability.subsamples)
        ]
        return self._add(tasks, self.config.resources.subsamples_per_job)

    def _margins(self, fit: Task) -> list[Task]:
        if not self.config.margins.enabled:
            return []
        return [self._single("margins", self._pick(*_CHAIN), data=self.data, fit=fit)]

    def _intervals(self) -> list[Task]:
        if not self.config.intervals.enabled:
            return []
        return [self._single("intervals", self._pick(*_CHAIN, "intervals"), data=self.data)]

    def _prediction(self) -> list[Task]:
        if not self.config.prediction.enabled:
            return []
        params = self._pick(*_CHAIN, "prediction")
        tasks = [
            Task.new("prediction", f"fold{i + 1}", params | {"index": i}, data=self.data)
            for i in range(self.config.prediction.folds)
        ]
        size = sum(path.stat().st_size for path in input_files(self.config.data))
        slow = self._fits_are_slow or size > _LARGE_INPUT_BYTES
        return self._add(tasks, self.config.resources.folds_per_job or (1 if slow else 3))

    def _publish(self, **results: Task | list[Task]) -> None:
        recorded = ("data", "preprocess", *_CHAIN, *_ANALYSES)
        tables = self._single("tables", self._pick(*recorded), **results)
        report = self._single("report", self._pick(*recorded, "report"), **results)
        analysis = self.config.model_dump(mode="json", include={*recorded, "report", "out"})
        task = publish_task("publish", [tables, report], config_key=digest(analysis))
        inputs = [str(path) for path in input_files(self.config.data)]
        self._add([task.with_unhashed(config=render(self.config), keep=inputs)], 1)


def _without_folders(data: dict[str, Any]) -> dict[str, Any]:
    """Files are known by name and checksum, so that moving them reruns no fit."""
    files = [
        file | {key: Path(file[key]).name for key in ("path", "column_names") if file.get(key)}
        for file in data["files"]
    ]
    return data | {"files": files}


def _input_checksum(path: Path) -> str:
    try:
        return checksum(path)
    except OSError as error:
        raise L0FusionError(f"Cannot read {path}: {error.strerror}.") from None
