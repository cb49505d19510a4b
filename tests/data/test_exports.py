"""Look-alikes of vendors' exports. All values are made up."""

import numpy as np
import pandas as pd
import pytest

from l0fusion import L0FusionError
from l0fusion.data import apply_preparation, describe, prepare_cohort

IDS = [f"S{number:02}" for number in range(1, 25)]
NAMES = ["target", "alanine", "citrate", "serine", "lactate"]
VALUES = np.random.default_rng(0).lognormal(5, 0.3, (24, 5)).round(2)
BMI = np.random.default_rng(1).normal(25, 3, 24).round(1)
TURNED = {"layout": "samples_in_columns"}


def olink():
    tail = ["Plate ID", "QC Warning"]
    return {"id": "Assay"}, [
        ["Project 7", "Olink NPX Manager 3.1"],
        ["NPX data"],
        ["Panel", *["Olink Target 96 Inflammation"] * 7],
        ["Assay", *NAMES, *tail],
        ["Uniprot ID", *(f"P1014{j}" for j in range(5))],
        ["OlinkID", *(f"OID0047{j}" for j in range(5))],
        [],
        *([key, *row, "Plate1", "Pass"] for key, row in zip(IDS, VALUES, strict=True)),
        *([f"CONTROL_SAMPLE_US_CS_AS_{n}", *VALUES[n], "Plate1", "Pass"] for n in (1, 2)),
        [],
        ["Max LOD", *[1.5] * 5],
        *(["Plate LOD", *[1.2] * 5, plate] for plate in ("Plate1", "Plate2", "Plate3")),
        ["Missing Data freq.", *["4%"] * 5],
        ["Below range", *[2] * 5],
        ["Normalization", *["Intensity Normalized (v.2)"] * 5],
    ]


def biocrates():
    return {"id": "Sample Identification"}, [
        ["MetIDQ export: concentration [µM]"],
        ["Plate Bar Code", "Sample Type", "Sample Identification", "Measurement Time", *NAMES],
        ["", "", "", "Class", *["aminoacids"] * 5],
        ["", "", "", "LOD (calc.) 1023-1 [µM]", *[0.4] * 5],
        ["", "", "", "ULOQ [µM]", *[1600] * 5],
        ["1023-1", "Zero Sample", "PBS", "2020.01.02", *["< LOD"] * 5],
        *(["1023-1", "QC Level 2", "p180-MetaDis", "2020.01.02", *VALUES[n]] for n in (1, 2)),
        *(["1023-1", "Sample", k, "2020.01.02", *row] for k, row in zip(IDS, VALUES, strict=True)),
    ]


def peak_table(head, cells, samples, tail=(), extra=()):
    rows = ([*cells(j, name), *VALUES[:, j], *extra] for j, name in enumerate(NAMES))
    return [[*head, *samples, *tail], *rows]


def mzmine_2():
    head = [
        "row ID",
        "row m/z",
        "row retention time",
        "row identity",
        "row number of detected peaks",
    ]
    areas, heights = ([f"{key}.mzML Peak {word}" for key in IDS] for word in ("area", "height"))
    table = peak_table(
        head, lambda j, name: [j + 1, 90.5 + j, 1.5, name, 24], areas, [*heights, ""], [*BMI, ""]
    )
    return TURNED | {"name_column": "row identity"}, table


def mzmine_3():
    head = ["compound", "area", "rt", "mz_range:min", "charge", "fragment_scans", "mz"]
    areas, times = ([f"datafile:{key}.mzML:{word}" for key in IDS] for word in ("area", "rt"))
    return TURNED, peak_table(
        head, lambda j, name: [name, 9e4, 1.5, 90.4, 1, 3, 90.5], areas, times, BMI
    )


def ms_dial():
    head = ["Alignment ID", "Average Rt(min)", "Average Mz", "Metabolite name", "Adduct type"]
    head += ["Fill %", "MS/MS assigned", "Reference m/z", "Dot product", "S/N average"]
    head += ["MS1 isotopic spectrum", "MS/MS spectrum"]
    table = peak_table(
        head,
        lambda j, name: [j, 1.5, 90.5, name, "[M+H]+", 0.9, "True", "null", 81, 30.2, "90:1", ""],
        IDS,
        ["1", "2", "1", "2"],
        [150, 151, 40, 41],
    )
    captions = [
        ["Class", *[1, 2] * 12, *["NA"] * 4],
        ["File type", *["Sample"] * 24, *["NA"] * 4],
        ["Injection order", *range(1, 25), *["NA"] * 4],
        ["Batch ID", *[1] * 24, "Average", "Average", "Stdev", "Stdev"],
    ]
    entry = TURNED | {"name_column": "Metabolite name"}
    return entry, [*([""] * 11 + caption for caption in captions), *table]


def metabolights():
    head = ["database_identifier", "metabolite_identification", "mass_to_charge", "fragmentation"]
    head += ["charge", "retention_time", "taxid", "species", "uri", "smallmolecule_abundance_sub"]
    table = peak_table(head, lambda j, name: ["", name, 90.5, "", 1, 75, 9606, "man", "", ""], IDS)
    return TURNED | {"name_column": "metabolite_identification"}, table


def workbench():
    header, *rows = peak_table(["Samples"], lambda j, name: [name], IDS)
    return TURNED, [
        ["#METABOLOMICS WORKBENCH STUDY_ID:ST000000"],
        *(["SUBJECT_SAMPLE_FACTORS", "-", f"S{n}", "Sex:F, fasted; twice"] for n in range(300)),
        ["MS_METABOLITE_DATA:UNITS", "Peak area"],
        ["MS_METABOLITE_DATA_START"],
        header,
        ["Factors", *["Sex:F | Diet:fasted"] * 24],
        *rows,
        ["MS_METABOLITE_DATA_END"],
        ["METABOLITES_START"],
        ["metabolite_name", "pubchem_id"],
        ["METABOLITES_END"],
    ]


EXPORTS = [olink, biocrates, mzmine_2, mzmine_3, ms_dial, metabolights, workbench]


@pytest.fixture(params=["tsv", "csv", "xlsx"])
def save(request, tmp_path):
    def save(rows, stem="export"):
        path = tmp_path / f"{stem}.{request.param}"
        cells = pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object)
        if request.param == "xlsx":
            cells.to_excel(path, header=False, index=False)
        elif request.param == "csv":
            cells.to_csv(path, header=False, index=False)
        else:  # Unlike a spreadsheet, this pads no line.
            path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows), "utf-8")
        return path

    return save


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_alone_gives_just_its_samples(export, save, fit):
    entry, rows = export()
    files = {"path": str(save(rows)), **entry}
    # With an analyte as the outcome, the laboratory's controls have one too.
    keep = {olink: "not CONTROL_SAMPLE*", biocrates: "Sample Type == Sample"}.get(export)
    dataset, preparation = fit(files, outcome="target", covariates=[], scale="none", keep=keep)
    np.testing.assert_array_equal(np.c_[dataset.y, dataset.X], VALUES)
    assert dataset.feature_names == NAMES[1:]
    assert preparation.n_rows_read - sum(loss.n_rows for loss in preparation.row_losses) == 24
    assert bool(preparation.warnings) == bool(preparation.row_losses) == (export is not workbench)


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_is_joined_and_read_again(export, save, fit, write):
    entry, rows = export()
    people = write(pd.DataFrame({"id": IDS, "bmi": BMI}), "people.csv")
    dataset, preparation = fit({"path": str(save(rows)), **entry}, people, covariates=[])
    assert (dataset.sample_ids, dataset.feature_names) == (IDS, NAMES)
    np.testing.assert_allclose(dataset.X, (VALUES - VALUES.mean(axis=0)) / VALUES.std(axis=0))
    later = save(
        [["second run"], *rows] if export is not workbench else rows[:1] + rows[2:], "later"
    )
    others = write(pd.DataFrame({"id": IDS, "bmi": BMI + 1}), "others.csv")
    for files in ([later], [later, others], [others, later]):
        new = apply_preparation(preparation, files, NAMES)
        rows = [row for row, key in enumerate(new.sample_ids) if any(each in key for each in IDS)]
        np.testing.assert_allclose(new.X[rows], dataset.X)
    np.testing.assert_allclose(prepare_cohort(preparation, files, NAMES).dataset.X, dataset.X)


def test_a_row_of_units_in_a_long_table(frame, fit, assert_clean):
    long = frame.melt(["id", "bmi", "age", "site"])
    units = pd.DataFrame([{"bmi": "kg/m2", "value": "µM"}], columns=long.columns)
    layout = {"layout": "long", "name_column": "variable", "value_column": "value"}
    assert_clean(fit(pd.concat([units, long]), **layout)[0])


@pytest.mark.parametrize("key", ["LOD_12", "MZ twin", "Control_3", "Min", "RT-4b", "Lodz", "Poole"])
def test_ids_that_only_resemble_strays_stay(key, frame, fit):
    frame["id"] = [key, *(f"person {a}{b}" for a in "abcde" for b in "abcdef")][:30]
    dataset, preparation = fit(frame)
    assert (len(dataset.y), preparation.warnings) == (30, [])


@pytest.mark.parametrize("key", ["LOD", "Max LOD"])
def test_a_sample_that_is_named_in_keep_stays(key, frame, fit):
    frame.loc[29, "id"] = key
    dataset, preparation = fit(frame)
    assert len(dataset.y) == 29
    assert key in preparation.warnings[0] and "`data.keep: ['*', " in preparation.warnings[0]
    assert fit(frame, keep=["*", key])[0].sample_ids[-1] == key


def test_an_id_that_another_file_has_is_a_sample(frame, fit, write):
    frame.loc[0, "id"] = "Ann"
    lab = frame.drop(columns=["bmi", "age", "site"]).set_index("id").T
    lab.insert(0, "m/z", 90.5)
    entry = {"path": str(write(lab, "lab.csv", index=True)), **TURNED}
    assert "Ann" in fit(entry, outcome="2,4-D", covariates=[])[0].sample_ids
    assert "Ann" in fit(entry, frame.iloc[:, :4])[0].sample_ids


def test_below_the_limit_in_the_first_column_is_no_label(frame, fit):
    table = frame[["2,4-D", "bmi", "100.10"]].astype(object)
    table.iloc[[0, 29], 0] = "LOD"
    dataset, _ = fit(table, id=None, covariates=[], below_limit="missing", impute="median")
    assert len(dataset.y) == 30


def test_repeated_names_are_numbered_with_their_count(frame, fit, write):
    twice = frame.set_axis([*frame.columns[:4], "PC", "citrate", "PC", "PC"], axis=1)
    dataset, preparation = fit(twice, features="PC")
    assert dataset.feature_names == ["PC (1 of 3)", "PC (2 of 3)", "PC (3 of 3)"]
    turned = write(twice.set_index("id").T, "turned.csv", index=True)
    new = apply_preparation(preparation, [turned], dataset.feature_names)
    np.testing.assert_allclose(new.X, dataset.X)
    with pytest.raises(L0FusionError, match=r"missing from .*PC \(2 of 3\)"):
        apply_preparation(preparation, [write(twice.iloc[:, :-1])], ["PC (2 of 3)"])


def test_files_may_share_text_that_nothing_reads(frame, fit, write, assert_clean):
    halves = frame.iloc[:, :4], frame.drop(columns=["bmi", "age", "site"])
    files = [write(half.assign(Protocol="x"), f"{n}.csv") for n, half in enumerate(halves)]
    assert_clean(fit(*files)[0])
    with pytest.raises(L0FusionError, match=r"Duplicate column names .*: Protocol"):
        fit(*files, keep="Protocol == x")


@pytest.mark.parametrize(
    ("theirs", "ours"), [("X{}", "{}"), ("run_{}_pos.raw", "{}"), ("{}.mzML area", "{}.raw")]
)
def test_affixes_are_dropped_to_make_the_join(theirs, ours, frame, fit, write, assert_clean):
    keys = range(101, 131)
    people = frame.iloc[:, :4].assign(id=list(map(ours.format, keys)))
    lab = frame.drop(columns=["bmi", "age", "site"]).assign(id=list(map(theirs.format, keys)))
    dataset, preparation = fit(write(pd.concat([lab, lab[:1].assign(id="QC")]), "lab.csv"), people)
    assert_clean(dataset, ids=False)
    assert "lab.csv: dropped" in describe(preparation)


def test_different_prefixes_are_different_samples(frame, fit, write):
    people = frame.iloc[:, :4].assign(id="case_" + frame.id)
    lab = frame.drop(columns=["bmi", "age", "site"]).assign(id="control_" + frame.id)
    with pytest.raises(L0FusionError, match="No ID is in all"):
        fit(write(lab, "lab.csv"), people)


def test_batches_are_stacked(frame, fit, write, assert_clean):
    lab = frame.drop(columns=["bmi", "age", "site"])
    first, second = write(lab[:12], "a.csv"), write(lab.iloc[12:, ::-1], "b.csv")
    assert_clean(fit(first, frame.iloc[:, :4], second)[0])
    files = write(frame[:12], "a.csv"), write(frame[12:], "b.csv", sep=";", decimal=",")
    assert_clean(fit(*files, id=None)[0], ids=False)
    dataset, preparation = fit(*files)
    assert_clean(dataset)
    np.testing.assert_array_equal(apply_preparation(preparation, files, ["2,4-D"]).y, frame.bmi)


def test_faults_of_batches_are_found(frame, fit, write):
    first, later = write(frame[:20], "a.csv"), frame[20:].astype(object)
    _, preparation = fit(first, write(later.drop(columns="2,4-D"), "b.csv"))
    assert "batches that lack them: 2,4-D" in preparation.warnings[0]
    with pytest.raises(L0FusionError, match="duplicate IDs in 'id': S20"):
        fit(first, frame[19:])
    with pytest.raises(L0FusionError, match="stacked only if their IDs differ"):
        fit(first, frame[:20])
    later.loc[22, "2,4-D"] = "oops"
    with pytest.raises(L0FusionError, match=r"row 3 \(line 4, ID S23\) of b\.csv"):
        fit(first, write(later, "b.csv"))


def test_a_block_that_never_ends_gets_a_warning(frame, fit, write, assert_clean):
    dataset, preparation = fit(write("# study\nDATA_START\n" + frame.to_csv(index=False)))
    assert_clean(dataset)
    assert "no line ends the block DATA" in preparation.warnings[0]


def test_footnotes_are_no_samples(frame, fit, write, assert_clean):
    dataset, preparation = fit(write(frame.to_csv(index=False) + "\nValues are in µM.\n# v2\n"))
    assert_clean(dataset)
    assert "(Values are in µM., # v2)" in preparation.notes[0]


def test_names_may_follow_the_samples(frame, fit, write, assert_clean):
    lab = frame.drop(columns=["bmi", "age", "site"]).set_index("id").T
    path = write(lab.assign(compound=lab.index, mz=90.5), "lab.csv")
    assert_clean(
        fit(frame.iloc[:, :4], {"path": str(path), "name_column": "compound", **TURNED})[0]
    )


def test_olink_in_the_long_layout(fit, write):
    wide = pd.DataFrame(VALUES, columns=NAMES).assign(SampleID=IDS, SampleType="SAMPLE")
    controls = wide[:2].assign(SampleID="PC", SampleType="PLATE_CONTROL")
    long = pd.concat([wide, controls]).melt(["SampleID", "SampleType"], None, "OlinkID", "NPX")
    entry = {"layout": "long", "id": "SampleID", "name_column": "OlinkID", "value_column": "NPX"}
    dataset, _ = fit(long, outcome="target", covariates=[], scale="none", **entry)
    np.testing.assert_array_equal(np.c_[dataset.y, dataset.X], VALUES)
