"""The `report` section of the config."""

from pydantic import Field

from l0fusion.schema.section import Section


class ReportSettings(Section):
    """How the report looks. Nothing here changes a fit."""

    title: str | None = Field(
        default=None, description="The page's heading; by default it names the outcome."
    )
    dpi: int = Field(default=300, ge=50, le=1200, description="Resolution of the PNG figures.")
