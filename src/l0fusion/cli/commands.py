"""The commands and their flags. Each imports its work late, so that --help is quick."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from l0fusion import __version__
from l0fusion.cli.terminal import INTERRUPTED, say, warn
from l0fusion.errors import ERROR, L0FusionError, explain
from l0fusion.workflow.process import prepare_for_jobs

app = typer.Typer(
    help="Find which predictors matter, and which of them share one effect.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def dispatch() -> None:
    """Run the command line. What follows `run ... --` is Snakemake's."""
    words = sys.argv[1:]
    cut = words.index("--") if words[:1] == ["run"] and "--" in words else len(words)
    try:
        app(words[:cut], prog_name="l0fusion", obj=words[cut + 1 :])
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except (L0FusionError, OSError, MemoryError) as error:
        warn(ERROR + explain(error))
        sys.exit(1)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"l0fusion {__version__}")
        raise typer.Exit


def _option(flag: str, metavar: str, text: str, **options: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False, **options)


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    # Only the jobs do linear algebra, and an idle BLAS pool costs a thread for every core.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"


@app.command(options_metavar="[OPTIONS] [-- SNAKEMAKE ARGS]")
def run(
    context: typer.Context,
    config: Annotated[Path | None, _option("--config", "FILE", "Settings, as YAML.")] = None,
    data: Annotated[
        list[str] | None, _option("--data", "FILE", "A data file. Repeat it to join several.")
    ] = None,
    outcome: Annotated[str | None, _option("--outcome", "COL", "Column to predict.")] = None,
    family: Annotated[
        str | None,
        _option("--family", "NAME", "gaussian (default), binomial, poisson, cox or quantile."),
    ] = None,
    event: Annotated[
        str | None, _option("--event", "COL", "Cox: column of events; the outcome is the time.")
    ] = None,
    entry: Annotated[
        str | None, _option("--entry", "COL", "Cox: column of the times of delayed entry.")
    ] = None,
    within: Annotated[
        str | None, _option("--within", "COL", "Compare only within these matched sets or strata.")
    ] = None,
    weights: Annotated[
        str | None, _option("--weights", "COL", "Column of sampling weights.")
    ] = None,
    cluster: Annotated[
        str | None, _option("--cluster", "COL", "Column that dependent rows share; may be the ID.")
    ] = None,
    strata: Annotated[str | None, _option("--strata", "COL", "Column of survey strata.")] = None,
    covariates: Annotated[
        list[str] | None, _option("--covariates", "A,B", "Columns or formula terms to adjust for.")
    ] = None,
    features: Annotated[
        list[str] | None,
        _option("--features", "GLOB,...", "Candidates; by default all other numeric columns."),
    ] = None,
    id: Annotated[str | None, _option("--id", "COL", "Column of sample IDs.")] = None,
    assignments: Annotated[
        list[str] | None, _option("--set", "KEY=VALUE", "A dotted config key and a YAML value.")
    ] = None,
    out: Annotated[str | None, _option("--out", "DIR", "Result folder; default: results.")] = None,
    cores: Annotated[
        int | None, _option("--cores", "N", "Cores to use here; default: all.", min=1)
    ] = None,
    slurm: Annotated[bool, typer.Option("--slurm", help="Send the jobs to SLURM.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the data is understood, and the jobs.")
    ] = False,
) -> None:
    """Run an analysis, or finish one that was stopped.

    Without --config or --data, this uses ./config.yaml or else runs the simulated example.
    """
    prepare_for_jobs()
    from l0fusion.cli import launcher
    from l0fusion.config import parse_override
    from l0fusion.data.settings import ROLES

    flags = {
        "data.files": data or None,
        "model.family": family,
        "data.covariates": _split(covariates),
        "data.features": _split(features),
        "data.id": id,
        "out": out,
    }
    # A flag that is named like a role sets that role's key.
    flags |= {f"data.{role}": context.params.get(role) for role in ROLES}
    overrides = [parse_override(text) for text in assignments or []]
    overrides += [(key, value) for key, value in flags.items() if value is not None]
    settings = launcher.gather_config(config, overrides)
    if dry_run:
        launcher.preview(settings, context.obj)
    else:
        raise typer.Exit(launcher.launch(settings, context.obj, cores, slurm))


def _split(lists: list[str] | None) -> list[str] | None:
    if not lists:
        return None
    return [name.strip() for names in lists for name in names.split(",") if name.strip()]


@app.command()
def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path(
        "config.yaml"
    ),
) -> None:
    """Write a config that lists and explains every setting."""
    from l0fusion.config import template
    from l0fusion.storage.files import write_text

    if file.exists():
        raise L0FusionError(f"{file} exists already. Remove it, or give another name.")
    try:
        write_text(file, template())
    except OSError as error:
        raise L0FusionError(f"Cannot write {file}: {error.strerror}.") from None
    say(f"Wrote {file}. Set data.files and data.outcome in it, then: l0fusion run --config {file}")


@app.command()
def predict(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A finished result folder.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The new data.")],
    out: Annotated[Path | None, _option("--out", "FILE", "CSV to write; default: print.")] = None,
    times: Annotated[
        list[str] | None, _option("--times", "T,...", "Cox: give the survival at these times.")
    ] = None,
) -> None:
    """Apply a stored model to new data."""
    from l0fusion.cli.applying import run_predict

    try:
        numbers = [float(time) for time in _split(times) or []]
    except ValueError:
        raise L0FusionError("`--times` takes numbers, as in `--times 5,10`.") from None
    run_predict(folder, files, out, numbers)


@app.command()
def confirm(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A finished result folder.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The new data.")],
    out: Annotated[Path | None, _option("--out", "FILE", "CSV to write; default: print.")] = None,
    keep: Annotated[
        list[str] | None,
        _option("--keep", "RULE", "Rows to use, in place of the fit's data.keep; '*' for all."),
    ] = None,
    allow_fitted: Annotated[
        bool, typer.Option("--allow-fitted", help="Give p-values even if some rows were fitted.")
    ] = False,
) -> None:
    """Estimate and test a stored model's groups on new data."""
    from l0fusion.cli.applying import run_confirm

    run_confirm(folder, files, out, keep or None, allow_fitted)


@app.command()
def plan(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DIR]", help="A finished result folder, for its data, groups and effects."
        ),
    ] = None,
    config: Annotated[
        Path | None, _option("--config", "FILE", "Settings with plan.groups.")
    ] = None,
    sizes: Annotated[list[str] | None, _option("--sizes", "N,...", "Sample sizes to try.")] = None,
    assignments: Annotated[
        list[str] | None, _option("--set", "KEY=VALUE", "A dotted config key and a YAML value.")
    ] = None,
    out: Annotated[
        str | None, _option("--out", "DIR", "Folder for the plan; default: the result folder.")
    ] = None,
    cores: Annotated[
        int | None, _option("--cores", "N", "Cores to use here; default: all.", min=1)
    ] = None,
    slurm: Annotated[bool, typer.Option("--slurm", help="Send the jobs to SLURM.")] = False,
) -> None:
    """Simulate studies of several sizes, to see how many samples would find the groups."""
    prepare_for_jobs()
    from l0fusion.cli import launcher
    from l0fusion.cli.planning import plan_config
    from l0fusion.config import parse_override

    if source and config:
        raise L0FusionError("Give a result folder or `--config`, not both. `--set` changes either.")
    overrides = [parse_override(text) for text in assignments or []]
    if out is not None:
        overrides.append(("out", out))
    try:
        overrides += [("plan.sizes", list(map(int, given))) for given in [_split(sizes)] if given]
    except ValueError:
        raise L0FusionError("`--sizes` takes whole numbers, as in `--sizes 100,400`.") from None
    raise typer.Exit(
        launcher.launch(plan_config(source or config, overrides), ["plan"], cores, slurm)
    )


@app.command()
def status(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
) -> None:
    """Show what is done, what is left, and the log of anything that failed."""
    from l0fusion.cli.status import describe_status

    say(describe_status(folder))
