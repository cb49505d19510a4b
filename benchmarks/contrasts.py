"""Sets, effects by level, dose–response and single features.

python benchmarks/contrasts.py [agreement] [level] [cost] [--quick]

`agreement` needs R with survey and sandwich, and the NHANES files under --data.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from l0fusion.chain import Design
from l0fusion.config import read_config, resolve
from l0fusion.data import prepare, read_categories, with_absolute_paths
from l0fusion.inference.contrast_records import Modifier, Questions, Term
from l0fusion.inference.contrasts import find_contrasts
from l0fusion.inference.questions import modifier_of
from l0fusion.inference.settings import EffectSettings
from l0fusion.inference.single import one_at_a_time
from l0fusion.numerics.parallel import derive_seed

CHECKOUT = Path(__file__).parents[1]
sys.path.append(str(CHECKOUT / "tests"))
from beside_r import EFFECTS, FAMILIES, ours, simulated, theirs  # noqa: E402

DEHP = ("URXECP", "URXMHH", "URXMHP", "URXMOH")
STUDIES = {
    "nhanes_phthalates_xpt": (DEHP, "RIAGENDR"),
    "nhanes_phthalates_obesity": (DEHP, "RIAGENDR"),
    "nhanes_pops_telomere": (("LBXF03LA", "LBXF04LA", "LBXF05LA", "LBXF08LA"), "male"),
}
TESTS = ("p_equal", "p_interaction", "p_linear")


def real_studies(folder):
    for name, (members, by) in STUDIES.items():
        config = resolve(settings := read_config(CHECKOUT / "examples" / f"{name}.yaml"))
        data = with_absolute_paths(type(config.data)(**settings["data"]), folder.parent)
        steps = data, config.preprocess, config.model.family
        design = Design.of(prepare(*steps)[0])
        codes = modifier_of(*read_categories(*steps, by)).codes
        yield name, design, [design.names.index(member) for member in members], codes


def agreement(options):
    if not shutil.which("Rscript"):
        print("R is not installed.")
        return
    cases = list(real_studies(options.data)) if options.data.is_dir() else []
    for family in options.family:
        for sampling in "independent", "survey":
            rng = np.random.default_rng(derive_seed(0, "agreement"))
            design, levels = simulated(family, sampling, rng)
            cases.append((f"{family}, {sampling}", design, [0, 1, 2, 3], levels % 2))
    print(
        "| Data | Estimates | SEs | Equal members | Interaction | Linearity |\n" + "|---" * 6 + "|"
    )
    for name, *case in cases[:1] if options.quick else cases:
        mine, rs = ours(*case), theirs(*case)
        a, b = (
            np.hstack([found[key].reshape(2, -1) for key in mine if key not in TESTS])
            for found in (mine, rs)
        )
        gaps = f"{np.abs(a[0] - b[0]).max():.0e} | {np.abs(a[1] / b[1] - 1).max():.2%}"
        tests = " | ".join(f"{mine[key][0]:.2g}, {rs[key][0]:.2g}" for key in TESTS)
        print(f"| {name} | {gaps} | {tests} |", flush=True)


def p_values(design, levels):
    sets = Term("equal", np.arange(4)), Term("idle", np.array([5]))
    questions = Questions(sets, Modifier("by", ("a", "b", "c"), levels))
    no_groups = np.zeros(len(EFFECTS), np.int64)
    found = find_contrasts(design, no_groups, questions, EffectSettings(dose_response=True))
    return {
        "A set's effect": found.sets[1].figures[4, 0],
        "Equal members": found.sets[0].p_joint,
        "Interaction, overall": found.modification[0].p_joint,
        "Interaction, set": found.modification[1].p_joint,
        "Linearity, overall": found.curves[0].p_joint,
        "Linearity, set": found.curves[1].p_joint,
        "Top quartile": found.quartiles[2].figures[4, 3],
        "One at a time": found.single[4, 5],
    }


def level(options):
    has_header = False
    for family in options.family:
        for sampling in "independent", "clusters", "survey":
            rng = np.random.default_rng(derive_seed(0, f"{family} {sampling}"))
            draws = (simulated(family, sampling, rng) for _ in range(5 if options.quick else 1000))
            runs = [p_values(*draw) for draw in draws]
            if not has_header:
                print(f"| Family | Rows | {' | '.join(runs[0])} |\n" + "|---" * 10 + "|")
                has_header = True
            found = np.array([[*run.values()] for run in runs])
            assert not np.isnan(found).any()
            rates = " | ".join(f"{100 * rate:.1f}" for rate in np.mean(found < 0.05, axis=0))
            print(f"| {family} | {sampling} | {rates} |", flush=True)


def cost(options):
    """Set the CPU time of single.csv beside that of all jobs of a run with the defaults."""
    n, p = (200, 300) if options.quick else (1188, 20_000)
    rng = np.random.default_rng(0)
    X, Z = np.asfortranarray(rng.normal(size=(n, p))), rng.normal(size=(n, 4))
    eta = 0.3 * (X[:, :10].sum(axis=1) - X[:, 10:20].sum(axis=1)) + 0.3 * Z[:, 0]
    outcomes = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": 1.0 * (eta > rng.logistic(size=n)),
    }
    print("| Family | single.csv, s | The run, s | Share |\n" + "|---" * 4 + "|")
    for family in [name for name in options.family if name in outcomes]:
        design, began = Design.build(X, outcomes[family], Z, family=family), time.process_time()
        one_at_a_time(design, 0.95)
        alone = time.process_time() - began
        whole = seconds_of_run(design)
        print(f"| {family} | {alone:.1f} | {whole:.0f} | {alone / whole:.1%} |", flush=True)


def seconds_of_run(design):
    covariates = [f"z{at}" for at in range(1, design.Z.shape[1])]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "table.npy", np.column_stack([design.y, design.Z[:, 1:], design.X]))
        (folder / "names.txt").write_text("\n".join(["y", *covariates, *design.names]))
        (folder / "config.yaml").write_text(
            "data: {files: [{path: table.npy, column_names: names.txt}], outcome: y, "
            f"covariates: {covariates}}}\nmodel: {{family: {design.family.name}}}"
        )
        command = [sys.executable, "-m", "l0fusion", "run", "--cores", "1"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        logs = "".join(log.read_text() for log in folder.glob("results/logs/*/*.log"))
    return sum(map(float, re.findall(r"with ([\d.]+) s of CPU", logs)))


def main():
    parts = {"agreement": agreement, "level": level, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--family", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--data", type=Path, default=CHECKOUT.parent / "shared" / "data")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    with threadpool_limits(1):
        for name in options.parts:
            parts[name](options)
            print()


if __name__ == "__main__":
    main()
