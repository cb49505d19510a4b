"""A run as the Snakefile sees it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Self

from l0fusion.cluster.direct import is_plain
from l0fusion.cluster.queue import on_cluster
from l0fusion.config import read_config, resolve
from l0fusion.data import input_files
from l0fusion.data.reading.loading import require_outcome
from l0fusion.errors import ERROR, L0FusionError, explain
from l0fusion.workflow import BUNDLE, memory
from l0fusion.workflow.graph import Graph
from l0fusion.workflow.keys import digest
from l0fusion.workflow.lock import lock_folder
from l0fusion.workflow.process import pin_paths
from l0fusion.workflow.run import RUN_VARIABLE, Run
from l0fusion.workflow.store import LATENCY_VARIABLE, wait_for

# Snakemake reads braces as wildcards, and does not always quote the rest.
_ODD_PATH = re.compile(r"""^-|[{}<>'"`$\\\n]""")


@contextmanager
def short_errors() -> Iterator[None]:
    try:
        yield
    except (L0FusionError, OSError) as error:
        raise SystemExit(ERROR + explain(error)) from None


class Session:
    """`l0fusion run` and cluster jobs bring a frozen run; otherwise it is made of the config."""

    @classmethod
    def of(cls, workflow: Any, config: dict[str, Any], checkpoints: Any) -> Self:
        """Each `use rule` reads the Snakefile again, and must find the same session."""
        is_module = not workflow.modifier.is_main_snakefile()
        variable = RUN_VARIABLE + (f"_{digest(str(config.get('out')))}" if is_module else "")
        sessions = vars(workflow).setdefault("l0fusion_sessions", {})
        if variable not in sessions:
            with short_errors():
                sessions[variable] = cls(workflow, config, variable, is_module)
            sessions[variable].graph.checkpoints = checkpoints
        return sessions[variable]

    def __init__(
        self, workflow: Any, config: dict[str, Any], variable: str, is_module: bool
    ) -> None:
        self.workflow, self._variable, self.is_module = workflow, variable, is_module
        self._lock: IO[str] | None = None
        self._is_frozen = variable in os.environ
        self.is_launched = self._is_frozen and workflow.is_main_process
        if self.is_launched and config:
            raise L0FusionError("Give settings before the --, with --config or --set.")
        if self._is_frozen:
            wait_for(Path(os.environ[variable], "run.json"), Path.exists)
            self.run = Run.load(Path(os.environ[variable]))
        else:
            self.run = self._new_run(config)
        if workflow.is_main_process:
            self.run = self.run.timed(submits=on_cluster(workflow))
        self._out = self._enter()
        # Several analyses in one workflow share the machine, and so the first one's budget.
        self.memory_mb = vars(workflow).setdefault("l0fusion_memory_mb", memory.budget_mb())
        self.graph = Graph(self.run, workflow, self.place)
        # Only from this call on does Snakemake tell its targets, and whether it will run any job.
        prepare_dag = workflow._prepare_dag
        workflow._prepare_dag = lambda **options: self._prepare_dag(prepare_dag, options)

    def _new_run(self, given: dict[str, Any]) -> Run:
        source = None
        if not self.is_module:
            # config.yaml stands in for a config file. It is never merged under the user's own.
            named, here = self.workflow.config_settings.configfiles, Path("config.yaml")
            *_, source = files = named or [here if here.is_file() else BUNDLE / here]
            on_file = [read_config(path) for path in files]  # also refuses a repeated key
            given = given if named else _merged(on_file[0], given)
        config = resolve(given, source=source)
        spelling = str(given.get("out", "results"))
        return Run(config, config.out if spelling.startswith("~") else spelling)

    def _enter(self) -> Path:
        """Give the result folder as Snakemake will name it, and move there if its name is odd."""
        spelt, out = self.run.spelling, self.run.out
        if _ODD_PATH.search(spelt) or (self.is_launched and (out / "cache").is_dir()):
            if self.is_module:
                raise L0FusionError(f"In a module, out must not hold quotes, braces or $: {spelt}")
            pin_paths()
            out.mkdir(parents=True, exist_ok=True)
            os.chdir(out)  # unlike `workdir:`, this holds under --directory
            return Path()
        return Path(spelt)

    @property
    def runs_directly(self) -> bool:
        """Whether a node needs nothing but a rule's command. A module's user may add to a rule."""
        return on_cluster(self.workflow) and not self.is_module and is_plain(self.workflow)

    def place(self, path: Path) -> str:
        """Name a file of the result folder for Snakemake."""
        return str(self._out / path.relative_to(self.run.out))

    def _prepare_dag(self, prepare_dag: Any, options: dict[str, Any]) -> None:
        workflow, graph = self.workflow, self.graph
        graph.find_rules()
        if workflow.is_main_process and on_cluster(workflow):
            self._adopt_rules()
        elif not on_cluster(workflow):
            workflow.register_resource(memory.RESOURCE, self.memory_mb)
        asked = workflow.dag_settings
        with short_errors():
            to_come = self._sort_data_files()
            # The studies can do without data.
            if not self._is_frozen and (self.run.config.data.files or not asked.targets):
                self.run.hash_data(to_come)
                if "plan" not in asked.targets:
                    require_outcome(self.run.config.data)
            if workflow.is_main_process and workflow.executor_plugin and not workflow.dryrun:
                self._lock = None if self.is_launched else lock_folder(self.run.out)
                self.run.begin(self._lock)
                os.environ[self._variable] = str(self.run.folder)
                if on_cluster(workflow):
                    os.environ[LATENCY_VARIABLE] = str(workflow.execution_settings.latency_wait)
        self._redirect_stages(asked)
        if to_come and workflow.is_main_process and not graph.knows_checksums(to_come):
            asked.forcerun = {*asked.forcerun, graph.rules["checksums"].name}
        if not self.is_module:
            # Our lock ends with its process, and artifacts appear whole or not at all.
            options |= {"nolock": True, "ignore_incomplete": True}
            if workflow.execution_settings:
                workflow.execution_settings.keep_incomplete = True
        prepare_dag(**options)
        # The keys say all about our jobs' inputs. Their dates and their folders must not count.
        self._exempt(workflow.persistence, "input_changed", lambda: ())
        self._exempt(workflow.dag, "check_output_mtime", _nothing)

    def _adopt_rules(self) -> None:
        from l0fusion.cluster.executor import Analysis
        from l0fusion.cluster.routing import adopt

        run = self.run
        analysis = Analysis(
            frozenset(rule.name for rule in self.graph.rules.values()),
            run.config.slurm,
            run.config.resources,
            run.out.resolve(),
            run.folder,
            self.runs_directly,
        )
        adopt(self.workflow, analysis)

    def _redirect_stages(self, asked: Any) -> None:
        """A rule with wildcards is no target, and one behind a checkpoint is not there yet."""
        graph = self.graph
        stages = {
            rule.name: stage for stage, rule in graph.rules.items() if "key" in rule.wildcard_names
        }
        if asked.forcetargets:
            asked.forcerun = {*asked.forcerun, *(stages.keys() & asked.targets)}
        for option in ("targets", "until"):
            if named := stages.keys() & getattr(asked, option):
                graph.asked_stages += sorted(stages[name] for name in named)
                (gather,) = (
                    rule.name
                    for rule in self.workflow.rules
                    if graph.asked_files in list(rule.input)
                )
                setattr(asked, option, {*getattr(asked, option), gather} - named)

    def _exempt(self, owner: Any, method: str, answer: Any) -> None:
        usual, ours = getattr(owner, method), set(self.graph.rules.values())

        def for_others(job: Any, *more: Any, **named: Any) -> Any:
            return answer() if job.rule in ours else usual(job, *more, **named)

        setattr(owner, method, for_others)

    def _sort_data_files(self) -> list[Path]:
        """Name the data files for Snakemake, and give those that a user's rule makes."""
        graph, to_come = self.graph, []
        for path in input_files(self.run.config.data):
            names = os.path.relpath(path), str(path)
            makers = [
                (name, rule)
                for name in names
                for rule in self.workflow.rules
                if rule.is_producer(name)
            ]
            if makers and makers[0][1] not in graph.rules.values():
                graph.made_files.append(makers[0][0])
                to_come.append(path)
            elif not makers and not _ODD_PATH.search(names[0]):
                graph.given_files.append(names[0])
        return to_come


async def _nothing() -> None:
    pass


def _merged(base: Any, extra: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(extra, dict)):
        return extra
    return base | {key: _merged(base.get(key), value) for key, value in extra.items()}
