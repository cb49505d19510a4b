"""A sensitivity analysis as the tables and the report take it."""

from dataclasses import dataclass
from typing import Any, Self

from l0fusion.data.record import Preparation
from l0fusion.inference.contrast_records import FixedTerms


@dataclass(frozen=True)
class Variant:
    """The `changes` and the `preparation` are without what concerns single samples."""

    name: str
    changes: dict[str, Any]
    preparation: Preparation
    terms: FixedTerms

    @classmethod
    def of(
        cls, name: str, changes: dict[str, Any], preparation: Preparation, terms: FixedTerms
    ) -> Self:
        shared = preparation.shared()
        safe: dict[str, Any] = {}
        personal = {"data.keep": shared.data.keep, "data.reference": shared.data.reference}
        for key, value in changes.items():
            setting = ".".join(key.split(".")[:2])
            safe |= {setting: personal[setting]} if setting in personal else {key: value}
        return cls(name, safe, shared, terms)

    def has_scale_of(self, main: Self) -> bool:
        return self.preparation.preprocess.scales_like(main.preparation.preprocess)
