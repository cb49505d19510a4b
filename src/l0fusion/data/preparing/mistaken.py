"""Columns that look like another role than they have, or like a design that is not fitted."""

import re
from collections.abc import Callable, Collection
from itertools import compress

import numpy as np

from l0fusion.data.lexicon import in_words
from l0fusion.data.names import marks
from l0fusion.data.preparing.naming import named_features
from l0fusion.data.preparing.work import Work
from l0fusion.data.settings import ROLES
from l0fusion.data.wording import listed, shortened

# All patterns match names `in_words`. These give what a feature looks like, and where it belongs.
_ROLES = {
    r"(sampl(e|ing)|samp|survey|design|person|final|svy|ipt?|p) ?(weights?|wts?|wgt)|ipt?w": (
        "sampling weights",
        "name it with `--weights`",
    ),
    r"psu|cluster|(cluster|household|family) ?(no|nr|number)": (
        "a cluster",
        "name it with `--cluster`",
    ),
    r"strata|stratum": ("strata", "name it with `--within`, or for a survey with `--strata`"),
    r"offset|(log ?)?(person ?(years|time|months|days)|pyears|pyrs|time at risk)": (
        "the time at risk",
        "give its log as the `data.offset` of a count",
    ),
    r"(.* )?(censor\w*|cens|cnsr|dead|death|died|deceased|event|survival|follow ?up|futime|"
    r"vital status)( .*)?": ("a record of the follow-up", "name it with `--outcome` or `--event`"),
}
_SET = re.compile(
    r"((match(ed|ing)?|risk|case ?control|cc)? ?(set|pair)s?|match(ed|ing)?|strat(a|um)) ?"
    r"(id|no|nr|num|number|group)?"
)
_ENTRY = re.compile(
    r"(entry|(?<!c)enter|start|begin|enroll?|recruit|trunc)(ment|ation)?\b|^(t|time) ?0$|"
    r"^(age|age in|age (at )?baseline|baseline age)$"
)
_REPLICATE = (
    r"(.*(brr|jk|jack|fay|boot|bsw|rep\w* ?(w|wt|wgt|weight)|(w|wt|wgt|weight) ?rep|wgtp)[a-z ]*|"
    r"rw ?|wtm?rep)\d+"
)
_IMPUTATION = re.compile(r"(imp|imputation|impute|implicate|mi m|mj|mult) ?(id|no|nr|num|number)?")
_FEWEST_REPLICATES, _FEWEST_SETS = 4, 5


def _named_like(work: Work, fits: Callable[[str], object], known: Collection[str]) -> list[str]:
    names = work.reader.samples.index.resembling(fits, as_words=True)
    return [name for name in names if name not in known]


def warn_of_mistaken_roles(work: Work) -> None:
    named = named_features(work)
    for pattern, (what, cure) in _ROLES.items():
        alike = _named_like(work, re.compile(pattern).fullmatch, named)
        if alike and (found := list(compress(work.features, marks(work.features, alike)))):
            work.notes.warn(
                f"Used as a feature, but looks like {what}: {listed(found)}. If so, {cure}, or put "
                "it in `data.exclude`."
            )


def warn_of_unfitted_designs(work: Work) -> None:
    """An excluded column is known of, but without their numbers imputations are still stacked."""
    index, record = work.reader.samples.index, work.record
    known = index.select(record.data.exclude, None) | set(record.outcome_columns.values())
    takes_sets = not record.within and record.family in ROLES["within"].holds
    matched = _matched_sets(work, known) if takes_sets else []
    has_baselines = takes_sets and not matched and record.family in ("binomial", "cox")
    has_baselines &= not (record.weights or record.cluster)
    designs = [
        (
            matched,
            "matched sets",
            "The regression is not conditional on them, which can bias its ratios. To compare "
            "only within the sets, give `--within {}`",
        ),
        (
            [record.strata] if record.strata and has_baselines else [],
            "strata with their own baselines",
            "`--strata` names a survey's strata, and all rows still share one baseline. For what "
            "strata() does in R, give `--within {}`",
        ),
        (
            [] if record.entry else _entry_times(work, known),
            "a delayed entry",
            "Every row counts as at risk from time 0, which can bias the hazard ratios. To count "
            "it from its entry, give `--entry {}`",
        ),
        (
            _imputations(work),
            "the number of a stacked imputation",
            "Each copy counts as new samples, so intervals are too narrow. To pool the copies, "
            "give `--set data.imputation={}`",
        ),
    ]
    for names, what, harm in designs:
        if names:
            is_used = not set(names).isdisjoint(work.features)
            work.notes.warn(
                f"Looks like {what}: {listed(names)}. {harm.format(shortened(names[0]))}."
                + (" Until then, or until it is in `data.exclude`, it is a feature." * is_used)
            )


def _matched_sets(work: Work, known: set[str]) -> list[str]:
    record, every, names = work.record, work.reader.samples.index.names, list[str]()
    if record.family not in ("binomial", "cox"):
        return names
    named = [] if record.weights else _named_like(work, _SET.fullmatch, known)
    # One event in a cluster of a survival study is a person's last row.
    declared = {record.strata or "", "" if record.event else record.cluster or ""} - known
    for name in compress(every, marks(every, declared.union(named))):
        is_named = name in named
        sets = np.unique(work.reader.spellings(name), return_inverse=True)[1]
        sizes, cases = np.bincount(sets), np.bincount(sets, work.columns.get("event", work.y))
        is_matched = np.mean((cases == 1) & (sizes > 1)) > 0.8
        if len(sizes) >= _FEWEST_SETS and (is_matched or (is_named and np.median(sizes) > 1)):
            names.append(name)
    return names


def _entry_times(work: Work, known: set[str]) -> list[str]:
    names = []
    for name in _named_like(work, _ENTRY.search, known) if work.record.event else ():
        values = work.reader.numbers([name], strict=False)[:, 0]
        # An age lies below most times in days, without being on their scale.
        is_age = "age" in in_words(name).split() and "age" not in in_words(work.record.outcome)
        is_on_scale = not is_age or np.mean(values >= work.y / 2) > 0.5
        if is_on_scale and np.mean(values <= work.y) > 0.98 and (values > 0).any():
            names.append(name)
    return names


def warn_of_replicates(work: Work) -> None:
    index, settings, pattern = work.reader.samples.index, work.record.data, _REPLICATE
    known = index.select([*settings.exclude, *settings.replicates], None)
    if work.record.weights:
        pattern += rf"|({in_words(work.record.weights)}|rep|replicate|wt|wgt) ?\d+"
    names = _named_like(work, re.compile(pattern).fullmatch, known)
    if len(names) >= _FEWEST_REPLICATES:
        is_used = not set(names).isdisjoint(work.features)
        work.notes.warn(
            f"Looks like replicate weights: {listed(names)}. "
            f"{'They are used as features, and no' if is_used else 'No'} standard error uses them. "
            "Name them in `data.replicates`, with `data.replicate_method`, or in `data.exclude`."
        )


def _imputations(work: Work) -> list[str]:
    names = []
    for name in _named_like(work, _IMPUTATION.fullmatch, ()):
        sizes = np.unique(work.reader.spellings(name), return_counts=True)[1]
        if len(sizes) > 1 and np.median(sizes) >= max(_FEWEST_SETS, 0.9 * sizes.max()):
            names.append(name)
    return names
