"""The config section `findings`."""

from pydantic import Field

from l0fusion.schema.section import Section


class FindingsSettings(Section):
    """Claims with a false discovery rate, and one effect for each reported group."""

    enabled: bool = Field(True, description="Write findings.csv, claims.csv and evidence.csv.")
    false_discovery_rate: float = Field(
        0.1,
        gt=0,
        lt=0.5,
        description="The share of the claims that may be false. No claim has a higher chance "
        "of being false than this.",
    )
    level: float = Field(0.95, gt=0, lt=1, description="Level of the groups' intervals.")
    chains: int = Field(
        4, ge=2, description="Markov chains. Half start from the fit, and half from no effects."
    )
    effort: float = Field(
        1.0, ge=0.1, allow_inf_nan=False, description="Multiplies the length of each chain."
    )
