"""The preparation as one list of steps, through which a fit, `confirm` and `predict` all run."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from l0fusion.data.preparing import (
    completing,
    covariates,
    describing,
    diagnostics,
    dividing,
    factors,
    features,
    floors,
    follow_up,
    keeping,
    missing,
    mistaken,
    naming,
    one_sided,
    outcome,
    outcome_checks,
    outliers,
    ranges,
    sampling,
    scaling,
    sets,
    stacked,
    storing,
    terms,
    undeclared,
)
from l0fusion.data.preparing.parts import Part
from l0fusion.data.preparing.work import Learned, Measure, Purpose, Work
from l0fusion.numerics.progress import counting


class Step(NamedTuple):
    """`fit` learns fields of the record, and changes no value. `apply` acts on the record alone.

    A fit calls both, so its own rows take the path that new files take later. A check of the user's
    settings is a `fit` that learns nothing, and a check of the rows is an `apply`.
    What a step must know of every feature is its `measure`, which `one_pass` takes.
    """

    fit: Callable[[Work], Learned | None] | None = None
    apply: Callable[[Work], None] | None = None
    fit_for: Purpose = Purpose.FIT
    apply_for: Purpose = Purpose.ANY
    measure: Measure | None = None

    def serves(self, purpose: Purpose) -> bool:
        return bool(
            (self.fit and purpose in self.fit_for) or (self.apply and purpose in self.apply_for)
        )


def _exhaust(work: Work, parts: Iterator[Part]) -> None:
    deque(parts, maxlen=0)


def one_pass(
    *steps: Step, use: Callable[[Work, Iterator[Part]], None] = _exhaust
) -> tuple[Step, ...]:
    """Read the features once for the measures of all these steps, before the first of them."""

    def measured_parts(work: Work) -> Iterator[Part]:
        asked = (step.measure for step in steps if step.measure and step.serves(work.purpose))
        answering = {measure: answer for measure in asked if (answer := measure(work))}
        work.measured = {measure: [] for measure in answering}
        with counting(len(work.features)) as count:
            for part in work.parts():
                for measure, answer in answering.items():
                    work.measured[measure].append(answer(part))
                yield part
                count.advance(len(part.at))

    def scan(work: Work) -> None:
        use(work, measured_parts(work))

    return Step(apply=scan), *steps


# From cells to values. If one of these fails, new files may be read in another way.
READING = (
    Step(naming.name_roles, naming.require_columns, apply_for=Purpose.NEW_FILES),
    Step(apply=keeping.keep_samples),
    Step(apply=sampling.read_weights),
    Step(apply=missing.reject_unmatched, apply_for=Purpose.NEW_FILES),
    Step(naming.name_features),
    Step(undeclared.warn_of_design_columns),
    Step(outcome.learn_levels, outcome.read),
    Step(covariates.learn_kinds, covariates.read),
    Step(factors.refuse_categories),
    Step(dividing.learn_divisors, dividing.read),
    Step(apply=features.read),
    Step(apply=outliers.warn_of_codes),
    Step(apply=outliers.warn_of_far_samples),
    Step(apply=features.note_limits),
)
# Which rows and features stay.
CHOOSING = (
    Step(apply=stacked.reject_imputed_outcomes),
    Step(apply=stacked.refuse_other_roles),
    Step(missing.refuse_gaps),
    Step(missing.learn_sparse, missing.drop_sparse, apply_for=Purpose.FIT),
    Step(one_sided.check_features),
    Step(apply=missing.reject_incomplete),
    Step(apply=follow_up.reject_without_time),
    Step(apply=sets.reject_without_contrast),
    Step(apply=missing.refuse_too_few, apply_for=Purpose.FIT),
    Step(features.learn_logged),
)
MODELLING = (
    *CHOOSING,
    # Their gaps, and what new files may yet lose.
    Step(apply=stacked.read_other_copies),
    Step(apply=completing.complete),
    Step(covariates.learn_levels, covariates.reject_other_levels, apply_for=Purpose.PREDICT),
    Step(covariates.learn_levels_anew, fit_for=Purpose.CONFIRM),
    Step(ranges.learn_ranges, ranges.warn_of_other_units, apply_for=Purpose.NEW_FILES),
    Step(apply=factors.reject_undefined),
    Step(apply=dividing.reject_without_ratio),
    Step(apply=features.reject_without_log),
    Step(apply=missing.refuse_too_few, apply_for=Purpose.CONFIRM),
    # The design, the outcome and the covariates of those rows.
    Step(completing.count_imputed, fit_for=Purpose.ESTIMATE),
    Step(apply=sampling.place_rows, apply_for=Purpose.ESTIMATE),
    Step(apply=outcome.transform),
    Step(apply=outcome_checks.check_outcome, apply_for=Purpose.ESTIMATE),
    Step(follow_up.count_causes, fit_for=Purpose.ESTIMATE),
    Step(apply=covariates.warn_of_odd_levels, apply_for=Purpose.ESTIMATE),
    Step(factors.learn_knots, factors.warn_of_extrapolation, apply_for=Purpose.NEW_FILES),
    Step(apply=terms.build),
    Step(terms.learn_independent, fit_for=Purpose.ESTIMATE),
    # Their features.
    Step(storing.check_room),
    *one_pass(
        Step(ranges.learn_feature_ranges, measure=ranges.measure_ranges),
        Step(mistaken.warn_of_unfitted_designs),
        Step(mistaken.warn_of_replicates),
        Step(diagnostics.warn_of_leaks, measure=diagnostics.measure_leaks),
        Step(mistaken.warn_of_mistaken_roles),
        Step(floors.warn_of_floors, measure=floors.measure_floors),
        Step(missing.learn_fill_values, measure=missing.measure_fill_values),
        Step(describing.describe_rows, measure=describing.measure_exposures),
        Step(apply=missing.impute, measure=missing.measure_gaps),
        Step(diagnostics.warn_of_ids, measure=diagnostics.measure_wholeness),
    ),
    Step(apply=undeclared.warn_of_copies, apply_for=Purpose.ESTIMATE),
    Step(apply=dividing.divide),
    Step(apply=features.take_logs),
    *one_pass(
        Step(apply=outliers.warn_of_wild_values, measure=outliers.measure_wild_values),
        Step(sets.count_sets, fit_for=Purpose.ESTIMATE, measure=sets.measure_sharing),
        Step(scaling.learn_scales, measure=scaling.measure_scales),
    ),
    Step(scaling.take_main_scales, scaling.rescale),
    *one_pass(
        Step(diagnostics.note_duplicates, measure=diagnostics.measure_prints), use=storing.store
    ),
    Step(naming.learn_labels),
)


def run(steps: Sequence[Step], work: Work) -> None:
    for step in steps:
        if step.fit and work.purpose in step.fit_for:
            work.record = work.record.model_copy(update=step.fit(work))
        if step.apply and work.purpose in step.apply_for:
            step.apply(work)
