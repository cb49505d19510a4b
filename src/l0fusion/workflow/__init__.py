"""What Snakemake cannot do for the rules: content keys, the lock, and publishing all or none."""

from l0fusion.storage.sources import PACKAGE

# A wheel carries the Snakefile, its rules and the scripts inside the package.
_PACKAGED = PACKAGE / "_workflow"
BUNDLE = _PACKAGED if (_PACKAGED / "Snakefile").exists() else PACKAGE.parents[1]
SNAKEFILE = str(BUNDLE / "Snakefile")

__all__ = ["SNAKEFILE"]
