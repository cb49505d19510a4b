"""Turn the rows of one experiment into its CSV file, Markdown tables and figures."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from l0fusion.storage.files import atomic_path, write_text
from l0fusion.studies import names, plots, tables
from l0fusion.studies.catalogue import Row


def write_summary(experiment: str, rows: list[Row], folder: Path) -> None:
    """Each row holds `setting`, `repetition`, `method` and that method's measures."""
    results = pd.DataFrame(rows)
    write_text(folder / f"{experiment}.csv", results.to_csv(index=False, lineterminator="\n"))
    captioned, figures = _summarise(experiment, results)
    parts = [
        f"Repetitions per setting: {results['repetition'].nunique()}. "
        "Standard errors are in brackets.",
        *(f"**{caption}**\n\n{table}" for caption, table in captioned.items()),
    ]
    write_text(folder / f"{experiment}.md", "\n\n".join(parts) + "\n")
    for suffix, figure in figures.items():
        with atomic_path(folder / f"study_{experiment}{suffix}.png") as path:
            figure.savefig(path, dpi=100)


def write_cost(seconds: dict[str, list[float]], folder: Path) -> None:
    """Tabulate the CPU time of each experiment's repetitions."""
    totals = seconds | {"all": [each for values in seconds.values() for each in values]}
    rows = [
        {"Experiment": name, "Runs": str(len(values)), "CPU seconds": f"{sum(values):,.0f}"}
        for name, values in totals.items()
    ]
    write_text(folder / "cost.md", tables.markdown(rows) + "\n")


def _summarise(experiment: str, results: pd.DataFrame) -> tuple[dict[str, str], dict[str, Figure]]:
    nmi = {"nmi": "NMI"}
    if experiment == "warm_start":
        return tables.warm_start(results), {"": plots.bands(results, "n", "Rows", nmi)}
    if experiment == "solver_progress":
        figure = plots.bands(results, "seconds", "Seconds", {"gap": "Relative gap"} | nmi)
        return tables.solver_progress(results), {"": figure}
    figures = {"": plots.box_plots(results, nmi)}
    if experiment == "semi_simulation":
        return tables.prediction(results), figures
    if experiment == "likelihoods":
        return tables.likelihoods(results), figures
    if experiment == "group_sizes":
        return tables.comparison(results), figures
    both = results[results["method"].isin([names.NESTED, names.PAPER_PROTOCOL])]
    measures = {
        "n_screened": "Screened features",
        "screened_tpp": "TPP, screened",
        "n_nonzero": "Non-zero coefficients",
    }
    figures["_screening"] = plots.box_plots(both, measures)
    return tables.comparison(results) | tables.screening(both), figures
