"""The settings of `l0fusion plan`, from a config or from a finished run."""

from collections.abc import Sequence
from pathlib import Path

from l0fusion.cli.launcher import gather_config
from l0fusion.config import Config, Override, read_config, resolve
from l0fusion.errors import L0FusionError
from l0fusion.results import load_model


def plan_config(source: Path | None, overrides: Sequence[Override]) -> Config:
    """`source` is a result folder or a config."""
    config = _of_run(source, overrides) if source and source.is_dir() else None
    config = config or gather_config(source, overrides)
    if not config.plan.groups:
        raise L0FusionError(
            "Nothing to plan for. Give the effects to find in `plan.groups`, such as "
            "[{features: [a, b], effect: 0.2}], or name the folder of a run that found groups."
        )
    return config


def _of_run(folder: Path, overrides: Sequence[Override]) -> Config:
    model, file = load_model(folder), folder / "config.resolved.yaml"
    own: list[Override] = [("out", str(folder))]
    if not any(key in ("plan", "plan.groups") for key, _ in overrides):
        groups = [{"features": each.members, "effect": each.coefficient} for each in model.groups]
        own += [("plan.groups", groups), ("plan.from_fit", True)]
    return resolve(read_config(file), [*own, *overrides], file)
