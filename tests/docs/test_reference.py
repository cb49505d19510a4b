"""The public names' docstrings, their examples, and the pages that are generated from them."""

import dataclasses
import doctest
import inspect
import runpy
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

from l0fusion.config import dotted_keys

CHECKOUT = Path(__file__).parents[2]
GENERATOR = runpy.run_path(str(CHECKOUT / "docs" / "generate.py"))
OBJECTS = GENERATOR["public_objects"]()
# A method that several estimators inherit is checked once.
METHODS = {
    method: f"{name}.{method_name}"
    for name, owner in OBJECTS.items()
    for method_name, method in GENERATOR["public_methods"](owner).items()
}
PUBLIC = OBJECTS | {name: method for method, name in METHODS.items()}
WITH_EXAMPLES = [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")]

# numpydoc's codes: the sections are known and in order, and there are a summary and examples.
LAYOUT = {"GL06", "GL07", "GL08", "SS01", "EX01"}
# The parameters are those of the signature, in order, with types and text; so is the result.
SIGNATURE = {"PR01", "PR02", "PR03", "PR04", "PR07", "PR10", "RT01", "RT03"}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_complete(name):
    checked = LAYOUT if GENERATOR["is_record"](PUBLIC[name]) else LAYOUT | SIGNATURE
    assert [text for code, text in validate(name)["errors"] if code in checked] == []


@pytest.mark.parametrize("name", [n for n in PUBLIC if dataclasses.is_dataclass(PUBLIC[n])])
def test_a_record_has_the_attributes_that_it_documents(name):
    record = OBJECTS[name]
    entries = NumpyDocString(inspect.getdoc(record))["Attributes"]
    documented = {each for entry in entries for each in entry.name.split(", ")}
    assert documented
    assert documented <= {*dir(record), *(field.name for field in dataclasses.fields(record))}


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_gives_what_it_shows(name, monkeypatch):
    monkeypatch.chdir(CHECKOUT)  # some examples open a stored result
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert runner.run(example).failed == 0


def test_the_generated_pages_are_current():
    pages = GENERATOR["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text("utf-8") != text]
    assert stale == [], "run `make reference`"


def test_the_configuration_page_has_every_key():
    page = (GENERATOR["FOLDER"] / "configuration.md").read_text("utf-8")
    generated = page.partition(GENERATOR["MARK"])[2]
    assert [key for key in dotted_keys() if f"`{key}`" not in generated] == []
