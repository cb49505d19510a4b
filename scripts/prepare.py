"""Read, join, clean and standardise the data."""

import json

from l0fusion._files import write_text
from l0fusion.data import DataSettings, PreprocessSettings, describe, input_files, prepare
from l0fusion.errors import L0FusionError
from l0fusion.workflow.context import Context
from l0fusion.workflow.fingerprint import checksum


def run(task: Context) -> None:
    data = DataSettings.model_validate(task.params["data"])
    preprocess = PreprocessSettings.model_validate(task.params["preprocess"])
    dataset, preparation = prepare(data, preprocess)
    # The task's key was made from the files as they were when the run began.
    for path, planned in zip(input_files(data), task.params["checksums"], strict=True):
        if checksum(path) != planned:
            raise L0FusionError(f"{path} changed while it was being read. Run the command again.")
    print(describe(preparation))
    dataset.save(task.out)
    preparation.save(task.out / "preparation.json")
    write_text(task.out / "shape.json", json.dumps(dataset.X.shape))
