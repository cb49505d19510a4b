"""The base of every config section."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Immutable settings in which an unknown key is an error."""

    # Column names may be numbers, which YAML does not read as text.
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True
    )

    def only(self, keys: Iterable[str]) -> Self:
        """Give a copy that holds just these sections and dotted keys. Reading another one fails."""
        inner: dict[str, list[str]] = {}
        for key in keys:
            name, _, rest = key.partition(".")
            inner.setdefault(name, []).append(rest)
        copy = self.model_copy()
        copy.__dict__.clear()
        for name, rests in inner.items():
            value = getattr(self, name)
            copy.__dict__[name] = value if "" in rests else value.only(rests)
        return copy

    if not TYPE_CHECKING:  # or mypy would allow any name

        def __getattr__(self, name: str) -> Any:
            if name in type(self).model_fields:
                # Not an AttributeError, which getattr and hasattr would swallow.
                raise LookupError(
                    f"This stage reads {type(self).__name__}.{name}, which is not in its key. "
                    "Add it to the rule's `settings`."
                )
            return super().__getattr__(name)


def section_of(model: type[BaseModel], name: str) -> type[BaseModel] | None:
    """Give the section that a key holds, or None if it holds a value."""
    kind = model.model_fields[name].annotation
    return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None
