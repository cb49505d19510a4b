"""The config's YAML: reading it without YAML's surprises, and writing it with comments."""

import math
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import yaml
from pydantic import BaseModel

from l0fusion.errors import L0FusionError
from l0fusion.schema.section import section_of

# YAML takes the range 1:3 for 63 and the ID 010 for 8.
_NO_DECIMAL = re.compile(r".*:.*|0\d+")
# Here 1:30 does mean 90 seconds.
_DURATION = "time_limit"


class _Loader(yaml.SafeLoader):
    """YAML in which a repeated key is an error, because the later one would silently win."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"the key {key.value!r} appears twice", problem_mark=key.start_mark
                )
            seen.add(str(key.value))
        mapping = super().construct_mapping(node, deep)
        return {key: _as_meant(key, value) for key, value in mapping.items()}

    def construct_number(self, node: yaml.ScalarNode) -> Any:
        if _NO_DECIMAL.fullmatch(node.value):
            return node.value
        return yaml.SafeLoader.yaml_constructors[node.tag](self, node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)


def _as_meant(key: object, value: Any) -> Any:
    return yaml.safe_load(value) if key == _DURATION and isinstance(value, str) else value


def parse_yaml(text: str | bytes, what: str, key: str = "") -> Any:
    """Read a file, or the value of `key`. `what` names it in an error."""
    try:
        return _as_meant(key, yaml.load(text, _Loader))
    except yaml.MarkedYAMLError as error:
        line = f" (line {error.problem_mark.line + 1})" if error.problem_mark else ""
        raise L0FusionError(
            f"{what} is not valid YAML{line}: {error.problem}. "
            "Indent with spaces, and quote text that holds * : { [ or #."
        ) from None
    except (yaml.YAMLError, ValueError):
        raise L0FusionError(f"{what} is not valid YAML in UTF-8.") from None


def commented_lines(model: type[BaseModel], values: dict[str, Any], indent: str) -> Iterator[str]:
    """Write every setting under its description."""
    # A section's own settings matter more than those it inherits, so they come first.
    for name in sorted(model.model_fields, key=lambda name: name not in model.__annotations__):
        field = model.model_fields[name]
        section = section_of(model, name)
        if not indent:
            yield ""
        about = field.description or (section and section.__doc__) or ""
        comment = f"{indent}# "
        yield from textwrap.wrap(
            about.splitlines()[0], 96, initial_indent=comment, subsequent_indent=comment
        )
        if section:
            yield f"{indent}{name}:"
            yield from commented_lines(section, values[name], indent + "  ")
        else:
            yield f"{indent}{name}: {_flow(values[name])}"


def _flow(value: Any) -> str:
    """Write a value on one line, as the only entry of a list would be written."""
    text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=math.inf)
    return text.strip()[1:-1]
