"""What Snakemake's arguments ask for. The plan is made before Snakemake says."""

import re
from collections.abc import Sequence

TARGETS = ("all", "studies")
# Options whose value may be spelt like a target.
_TAKE_A_VALUE = re.compile(
    r"-[cjqd]|--(cores|local-cores|jobs|quiet|directory|(workflow-)?profile)"
)
# -n may stand among other one-letter switches, as in -np.
_ONLY_LOOKS = re.compile(
    r"-[pqkFf]*n\w*|-[hlvSD]|--(dry-?run|lint|help|version|list[\w-]*|(detailed-)?summary"
    r"|(d3)?dag|rulegraph|filegraph)(=.*)?"
)


def named_targets(arguments: Sequence[str]) -> set[str]:
    """Give the targets that the arguments name, `all` by default."""
    pairs = zip(["", *arguments], arguments, strict=False)
    named = {word for option, word in pairs if not _TAKE_A_VALUE.fullmatch(option)}
    return named.intersection(TARGETS) or {"all"}


def only_looks(arguments: Sequence[str]) -> bool:
    """Whether Snakemake will start no job, so that the latest run's record must stay."""
    return any(map(_ONLY_LOOKS.fullmatch, arguments))
