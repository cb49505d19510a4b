"""The settings of each study. Planning reads this, so it imports nothing heavy."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, get_args

from l0fusion.storage.records import Stored
from l0fusion.studies.settings import StudyName, StudySettings

# One method's results on one data set, by column name.
Row = dict[str, Any]

# For each p and ρ, the r at which the best baseline's NMI is near 0.85.
_MIDDLE_SIGNALS = {
    "binomial": {(40, 0.0): 0.15, (40, 0.5): 0.38, (5000, 0.0): 0.26},
    "poisson": {(40, 0.0): 0.065, (40, 0.5): 0.065, (40, 0.8): 0.072, (5000, 0.0): 0.09},
    "cox": {(40, 0.0): 0.08, (40, 0.5): 0.115, (40, 0.8): 0.21, (5000, 0.0): 0.135},
}


@dataclass(frozen=True)
class Setting:
    """One design of one experiment. The warm-start study has two experiments.

    Attributes
    ----------
    varied : the arguments that tell this setting from the experiment's others
    fixed : the experiment's other arguments
    """

    experiment: str
    varied: dict[str, Any]
    fixed: dict[str, Any]

    @property
    def name(self) -> str:
        return "-".join(
            [self.experiment, *(f"{key}_{value}" for key, value in self.varied.items())]
        )

    @property
    def is_on_data(self) -> bool:
        return self.experiment == "semi_simulation"

    @property
    def label(self) -> str:
        return ", ".join(
            value if isinstance(value, str) else f"{key.replace('rho', 'ρ')} = {value:g}"
            for key, value in self.varied.items()
        )


@dataclass(frozen=True)
class Repetition(Stored):
    """What one data set gave: its list of `Row` as JSON."""

    rows: str
    cpu_seconds: float


def planned(settings: StudySettings) -> Iterator[tuple[Setting, range]]:
    """Give each setting of the studies to run, with the numbers of its repetitions."""
    for study in dict.fromkeys(settings.run):
        for setting in settings_of(study, settings):
            yield setting, range(1, getattr(settings.repetitions, study) + 1)


def setting_named(name: str, settings: StudySettings) -> Setting:
    study = name.partition("-")[0]
    study = study if study in get_args(StudyName) else "warm_start"
    return next(setting for setting in settings_of(study, settings) if setting.name == name)


def settings_of(study: str, settings: StudySettings) -> list[Setting]:
    tiny, fit = settings.size == "tiny", {"effort": settings.effort}
    match study:
        case "group_sizes":
            grid = _grid(sizes=["equal", "unequal"], rho=[0.0, 0.5], r=[0.5, 0.8])
            shape = {"n": 40, "p": 12} if tiny else {"n": 120, "p": 80}
            return [
                Setting(study, varied, shape | fit) for varied in (grid[1::6] if tiny else grid)
            ]
        case "warm_start":
            return list(_warm_start_settings(settings))
        case "likelihoods":
            return list(_likelihood_settings(settings))
        case "ultra_high":
            grid = _grid(r=[1.0] if tiny else [0.15, 0.2, 0.25, 0.3])
            shape = {"p": 300, "group_size": 3} if tiny else {"p": 20_000, "group_size": 15}
            return [Setting(study, varied, shape | fit) for varied in grid]
        case _:
            shape = {"group_size": 2 if tiny else 5}
            return [
                Setting(study, varied, shape | fit)
                for varied in _grid(r=[1.0] if tiny else [1.0, 0.5])
            ]


def _warm_start_settings(settings: StudySettings) -> Iterator[Setting]:
    tiny = settings.size == "tiny"
    for p in [12] if tiny else [40, 80, 120, 160]:
        yield Setting("warm_start", {"p": p}, {"rows": [30, 200] if tiny else [100, 200, 400, 800]})
    # 32 features are the most that Gurobi's free licence takes at K = 4; n / p is the paper's.
    shapes = {"native": (250, 120), "gurobi": (67, 32)}
    for solver in dict.fromkeys(settings.timed_solvers):
        n, p = (40, 8) if tiny else shapes[solver]
        varied = {"solver": solver, "n": n, "p": p}
        yield Setting("solver_progress", varied, {"seconds": settings.timed_seconds})


def _likelihood_settings(settings: StudySettings) -> Iterator[Setting]:
    tiny = settings.size == "tiny"
    for family, middles in _MIDDLE_SIGNALS.items():
        for (p, rho), middle in ({(8, 0.0): 0.6} if tiny else middles).items():
            shape = {"n": 400 if tiny else 2000, "group_size": 5 if p > 40 else p // 4}
            for scale in [1.0] if tiny else [1.0, 1.2]:
                varied = {"family": family, "p": p, "rho": rho, "r": round(scale * middle, 3)}
                yield Setting("likelihoods", varied, shape | {"effort": settings.effort})


def _grid(**values: list[Any]) -> list[dict[str, Any]]:
    return [dict(zip(values, each, strict=True)) for each in product(*values.values())]
