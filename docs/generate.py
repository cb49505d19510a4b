"""Write the reference pages from the code. `make reference` runs this.

A page keeps what stands above its `MARK`, and everything below that is replaced.
"""

import inspect
import json
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import typer
from numpydoc.docscrape import NumpyDocString, Parameter
from pydantic import BaseModel

from l0fusion.cli.commands import app
from l0fusion.config import Config
from l0fusion.schema.section import section_of

MARK = "<!-- `make reference` writes the rest of this page from the code. -->"
FOLDER = Path(__file__).parent / "reference"

Row = tuple[str, str, str]

# The public names are these packages' `__all__`, but for what only the workflow uses.
_PACKAGES = ("l0fusion", "l0fusion.inference", "l0fusion.results")
_INTERNAL = {"RESULT_FILES", "Results", "write_results"}
# Records that a user meets only inside other records, and functions outside those packages.
_OTHER_NAMES = (
    "l0fusion.inference.effect_records.GroupCount",
    "l0fusion.inference.records.Contrast",
    "l0fusion.posterior.records.Claim",
    "l0fusion.results.model_file.Group",
    "l0fusion.solvers.projection.project",
    "l0fusion.solvers.warm_start.projected_gradient",
)
# A user never calls these methods.
_INTERNAL_METHODS = {"empty", "level_of", "predictor", "save"}


def public_objects() -> dict[str, Any]:
    """Give each public class and function by its full name, with the records that they return."""
    found = {}
    for package in map(import_module, _PACKAGES):
        for name in package.__all__:
            if name not in _INTERNAL:
                found[f"{package.__name__}.{name}"] = getattr(package, name)
    for function in filter(inspect.isfunction, list(found.values())):
        record = inspect.signature(function, eval_str=True).return_annotation
        if _is_ours(record) and record not in found.values():
            found[f"{record.__module__}.{record.__name__}"] = record
    for name in _OTHER_NAMES:
        module, _, attribute = name.rpartition(".")
        found[name] = getattr(import_module(module), attribute)
    return found


def public_methods(owner: Any) -> dict[str, Callable[..., Any]]:
    """Give a class's methods, but not those from other libraries or from storing a record."""
    members = inspect.getmembers(owner, inspect.isroutine) if inspect.isclass(owner) else []
    package = owner.__module__.split(".")[:2]
    return {
        name: method
        for name, method in members
        if not name.startswith("_")
        and name not in _INTERNAL_METHODS
        and _is_ours(method)
        and method.__module__.split(".")[:2] == package
    }


def is_record(thing: Any) -> bool:
    """Say whether this is a class that users are handed, and never build themselves."""
    return inspect.isclass(thing) and not hasattr(thing, "fit")


def _is_ours(thing: Any) -> bool:
    return (getattr(thing, "__module__", None) or "").startswith("l0fusion")


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return "| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in cells) + " |"

    columns = list(header)
    return "\n".join([line(columns), "|" + "---|" * len(columns), *map(line, rows)])


def _plain(text: str) -> str:
    """Keep text that was written for a terminal from being read as markup."""
    return text.replace("*", r"\*").replace("<", "&lt;").replace("$", r"\$")


def _section(model: type[BaseModel], prefix: str) -> Iterator[str]:
    defaults = model().model_dump(mode="json")
    # As in config.yaml, a section's own settings come before those that it inherits.
    names = sorted(model.model_fields, key=lambda name: name not in model.__annotations__)
    rows = [
        (
            f"`{prefix}{name}`",
            f"`{json.dumps(defaults[name])}`".replace('"', ""),
            _plain(model.model_fields[name].description or ""),
        )
        for name in names
        if not section_of(model, name)
    ]
    yield _table(["Key", "Default", "Meaning"], rows)
    for name in names:
        if inner := section_of(model, name):
            about = model.model_fields[name].description or inner.__doc__ or ""
            yield f"### `{prefix}{name}`"
            yield _plain(about.partition("\n")[0])
            yield from _section(inner, f"{prefix}{name}.")


def configuration() -> Iterator[str]:
    yield "## All settings"
    yield from _section(Config, "")


def commands() -> Iterator[str]:
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p.metavar for p in command.params if p.param_type_name == "argument"]
        has_options = len(arguments) < len(command.params)
        usage = ["l0fusion", name, *arguments, command.options_metavar if has_options else ""]
        yield f"## `l0fusion {name}`"
        yield f"```text\n{' '.join(usage).strip()}\n```"
        yield _plain(inspect.cleandoc(command.help))
        rows = []
        for parameter in command.params:
            flags = parameter.opts if parameter.param_type_name == "option" else []
            spelling = " ".join([*flags, parameter.metavar or ""]).strip()
            rows.append((f"`{spelling}`", _plain(parameter.help or "")))
        yield _table(["Argument", "Meaning"], rows)


class _ApiPage:
    """The docstrings as Markdown. What two names share is printed under the first alone."""

    def __init__(self) -> None:
        self._first_under: dict[Any, str] = {}

    def blocks(self) -> Iterator[str]:
        for full_name, thing in public_objects().items():
            name = full_name.rpartition(".")[2]
            doc = NumpyDocString(inspect.getdoc(thing) or "")
            yield f"## `{name}`"
            yield f"```python\n{full_name}{_signature(thing)}\n```"
            yield from self._description(doc, name)
            yield from self._methods(thing, name)
            # A record's example only repeats that of the function which returns it.
            if doc["Examples"] and not is_record(thing):
                yield "```pycon\n" + "\n".join(doc["Examples"]) + "\n```"

    def _is_new(self, key: Any, name: str) -> bool:
        if key in self._first_under:
            return False
        self._first_under[key] = name
        return True

    def _description(self, doc: NumpyDocString, name: str) -> Iterator[str]:
        yield "\n".join(doc["Summary"])
        for paragraph in "\n".join(doc["Extended Summary"] + doc["Notes"]).split("\n\n"):
            if self._is_new(paragraph, name):
                yield paragraph
        yield from self._rows(["Parameter", "Type", "Meaning"], _rows_of(doc["Parameters"]), name)
        yield from self._rows(["Attribute", "Type", "Meaning"], _rows_of(doc["Attributes"]), name)
        for title in "Returns", "Raises":
            for entry in doc[title]:
                yield f"{title} `{entry.type}`. {' '.join(entry.desc)}"
        for paragraph in "\n".join(doc["References"]).split("\n\n"):
            if paragraph and self._is_new(paragraph, name):
                yield f"Reference: {paragraph}"

    def _methods(self, owner: Any, name: str) -> Iterator[str]:
        calls, arguments = [], []
        for method_name, method in public_methods(owner).items():
            doc = NumpyDocString(inspect.getdoc(method) or "")
            result = [f"`{entry.type}`. {' '.join(entry.desc)}" for entry in doc["Returns"]]
            call = f"`{method_name}{_signature(method)}`"
            calls.append((call, " ".join(doc["Summary"]), " ".join(result)))
            arguments += _rows_of(doc["Parameters"])
        yield from self._rows(["Method", "Purpose", "Returns"], calls, name)
        if new := [row for row in arguments if self._is_new(row, name)]:
            yield _table(["Argument of the methods", "Type", "Meaning"], new)

    def _rows(self, header: list[str], rows: list[Row], name: str) -> Iterator[str]:
        """Give a table of the new rows, and say where the others are."""
        earlier: dict[str, list[str]] = {}
        for row in rows:
            if row in self._first_under:
                label = row[0].partition("(")[0].strip("`")
                earlier.setdefault(self._first_under[row], []).append(f"`{label}`")
        if new := [row for row in rows if self._is_new(row, name)]:
            yield _table(header, new)
        for owner, labels in earlier.items():
            yield f"{header[0]}s as under [`{owner}`](#{owner.lower()}): {', '.join(labels)}."


def _rows_of(entries: list[Parameter]) -> list[Row]:
    return [(f"`{entry.name}`", _plain(entry.type), " ".join(entry.desc)) for entry in entries]


def _signature(thing: Any) -> str:
    """Give a function's parameters without their types. A class's are in its table."""
    if inspect.isclass(thing):
        return ""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name != "self"
    ]
    return str(inspect.Signature(parameters))


def pages() -> dict[Path, str]:
    """Give the text that each generated page should have."""
    generated = {
        "api.md": _ApiPage().blocks(),
        "commands.md": commands(),
        "configuration.md": configuration(),
    }
    texts = {}
    for name, blocks in generated.items():
        head = (FOLDER / name).read_text(encoding="utf-8").partition(MARK)[0].rstrip()
        texts[FOLDER / name] = "\n\n".join(filter(None, [head, MARK, *blocks])) + "\n"
    return texts


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
