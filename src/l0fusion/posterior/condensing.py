"""The stage that reads the data: it leaves a small regression for the chains.

Short pilot chains settle three things: where the likelihood is expanded, how the errors' variances
differ, and, among very many units, which ones the chains sample.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.chain.links import model_constraints
from l0fusion.chain.settings import ModelSettings
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.parallel import derive_seed, serial_blas
from l0fusion.numerics.progress import Count, counting
from l0fusion.posterior.gibbs import Trace
from l0fusion.posterior.normal import Normal, approximate, predictor_at
from l0fusion.posterior.outside import weigh_all
from l0fusion.posterior.prior import MOST_GROUPS, make_prior
from l0fusion.posterior.records import Condensed, Declined, Regression, Sampled, Targets
from l0fusion.posterior.sampling import first_grid_points, run, shared_coef
from l0fusion.posterior.span import Span, UnitColumns
from l0fusion.posterior.targets import group_means, linear_effects
from l0fusion.solvers.links import merge_links

MOST_SAMPLED = 600
# With more rows and more units than this, the background's eigenvectors cost too much.
MOST_RANK = 2500
_MOST_FORCED = 1500
_FEWEST_FREE_ROWS = 5
_FEWEST_INFORMATIVE = 15
_FEWEST_CLUSTERS = 6
_RARE, _EFFICIENT = 0.2, 0.8
_PILOT_DRAWS = 200
_RESIDUAL_DRAWS = 50
_MOST_PILOTS = 6
# For the time left: measuring the columns, their span, and a few pilots.
_USUAL_STEPS = 5
# The pilots end when the rows' curvatures move by less than this share.
_SETTLED = 0.1
# They go on while a unit outside has these log odds of belonging to a group.
_MISSED = -3.0


class _Round(NamedTuple):
    """An expansion at `centre` (n,), for `units` with the `coordinates` (r, m) in the span."""

    units: Ints
    span: Span
    coordinates: Floats
    centre: Floats
    normal: Normal
    sampled: Sampled


class _Condenser:
    def __init__(self, design: Design, labels: Ints, model: ModelSettings, threads: int) -> None:
        self.design, self.labels = design, labels
        self.constraints = model_constraints(model, design.names)
        self.links = merge_links(self.constraints, design.n_features)
        self.columns = UnitColumns(design.X, design.Z, self.links.of_feature, threads)
        self.varying = np.flatnonzero(self.columns.squares > 0)
        # These units are sampled, since the links may not hold with all of them at zero.
        self.forced = self.varying
        if model.allow_zero:
            tied = list(self.links.rivals) if model.cannot_link_zero else []
            self.forced = np.intersect1d(self.varying, np.array(tied, np.int64))
        self.chosen: Ints | None = None
        self.has_background = min(design.n_samples, len(self.varying)) <= MOST_RANK

    def reason_to_decline(self) -> str:
        if not len(self.varying):
            return "No feature varies beyond the covariates, so there is nothing to claim."
        if self.design.outcome.count - len(self.columns.covariates) < _FEWEST_FREE_ROWS:
            return "There are too few rows, beside the covariates, to tell effects from noise."
        family, outcome = self.design.family, self.design.outcome
        if family.n_informative(outcome) < _FEWEST_INFORMATIVE:
            return (
                f"Claims need at least {_FEWEST_INFORMATIVE} {family.informative}, and there are "
                f"{family.n_informative(outcome)}. With so few, the intervals are too narrow."
            )
        if outcome.n_units < _FEWEST_CLUSTERS:
            return (
                f"Claims need at least {_FEWEST_CLUSTERS} {outcome.unit_name}s, and there are "
                f"{outcome.n_units}. Make the {outcome.unit_name} a covariate instead."
            )
        if len(self.forced) > _MOST_FORCED:
            return (
                f"The model keeps {len(self.forced):,} features from being zero, and the sampler "
                f"can hold {_MOST_FORCED:,}. Set allow_zero to true, or remove some links."
            )
        return ""

    def reason_to_withhold(self) -> str:
        """With rare or weighted events, and fewer of them than units, the intervals miss often."""
        family, outcome = self.design.family, self.design.outcome
        count = family.n_informative(outcome)
        is_thin = count < _RARE * len(outcome) or outcome.efficiency < _EFFICIENT
        effective = round(count * outcome.efficiency)
        if not (family.fixes_dispersion and is_thin and effective < len(self.varying)):
            return ""
        return (
            f"The groups get no intervals: with the worth of {effective:,} {family.informative} "
            f"for {len(self.varying):,} features, they would be too short. `effects.reserve` or "
            "`l0fusion confirm` gives intervals from other rows."
        )

    def refitted(self) -> Floats | None:
        """For a quantile and in matched sets, the expansion makes effects too small.

        A plain refit of the chosen groups makes them too large, so the truth tends to lie between.
        """
        family, outcome = self.design.family, self.design.outcome
        is_matched = family.fixes_dispersion and outcome.matched is not None
        if not (self.labels.any() and (family.curvature == "none" or is_matched)):
            return None
        columns = np.column_stack([self.design.Z, group_means(self.design.X, self.labels)])
        return family.covariate_coef(outcome, columns)[self.design.Z.shape[1] :]

    def background_chance(self) -> float:
        """With σ² fixed, whatever scatter the expansion adds would be read as a background."""
        if not self.has_background:
            return 0.0
        return 0.2 if self.design.family.fixes_dispersion else 0.3

    def fit_labels(self) -> Ints:
        """Give the fit's labels by unit, if the prior allows so many groups."""
        fits = self.labels.max(initial=0) <= MOST_GROUPS
        return self.labels[self.columns.first] if fits else self.links.sparsest

    def choose(self, priority: Floats) -> Ints:
        """Give the units to sample."""
        if self.chosen is not None:
            return self.chosen
        others = np.setdiff1d(self.varying, self.forced, assume_unique=True)
        room = max(MOST_SAMPLED - len(self.forced), MOST_SAMPLED // 2)
        return np.union1d(self.forced, others[np.argsort(-priority[others], kind="stable")[:room]])

    def first_units(self) -> Ints:
        """Prefer the fit's members, unless they would fill the room, and then the best scores."""
        design = self.design
        null = design.family.expand(design.outcome, predictor_at(design, np.zeros(len(design.Z))))
        scores = self.columns.products(null.score)
        priority = np.abs(scores) / np.sqrt(np.maximum(self.columns.squares, np.finfo(float).tiny))
        members = self.fit_labels() > 0
        if members.sum() <= MOST_SAMPLED // 2:
            priority[members] = np.inf
        return self.choose(priority)

    @cached_property
    def whole_span(self) -> Span:
        if len(self.varying) > max(self.design.n_samples, MOST_SAMPLED):
            return Span.of_wide(self.columns)
        return Span.of_columns(self.columns.take(self.varying))

    def span_of(self, units: Ints) -> Span:
        return self.whole_span if self.has_background else Span.of_columns(self.columns.take(units))

    def expand(self, units: Ints, centre: Floats, deviations: Floats) -> _Round:
        span = self.span_of(units)
        centre = span.basis @ centre @ span.basis
        covariates, features = self.columns.covariates, self.columns.take(units)
        normal = approximate(self.design, covariates, features, span, centre, deviations)
        return self.for_units(units, span, centre, normal)

    def for_units(self, units: Ints, span: Span, centre: Floats, normal: Normal) -> _Round:
        coordinates = span.basis @ self.columns.take(units)
        regression = Regression(
            normal.rotation @ coordinates,
            normal.response,
            normal.spectrum,
            normal.rest,
            normal.freedom,
        )
        prior = make_prior(
            regression,
            self.design.n_samples,
            len(self.varying),
            self.links,
            units,
            self.constraints,
            self.background_chance(),
        )
        return _Round(units, span, coordinates, centre, normal, Sampled(regression, prior))

    def towards(self, old: Floats, new: Floats) -> Floats:
        """Step to the new centre, or part of the way if the expansion has overshot."""

        def deviance(centre: Floats) -> float:
            predictor = predictor_at(self.design, centre)
            return self.design.family.deviance(self.design.outcome, predictor)

        steps = [old + share * (new - old) for share in (1.0, 0.5, 0.25, 0.125)]
        # Shrinking towards no effects raises the deviance, but never above where it began.
        if deviance(new) <= deviance(0 * old):
            return new
        return min(steps, key=deviance)

    def finish(self, last: _Round, mean: Floats, chances: Floats) -> Condensed:
        """`mean` (n,) is the last pilot's, of the features' part of the linear predictor."""
        span, units, of_feature = last.span, last.units, self.links.of_feature
        move = span.basis @ (mean - last.centre)
        effects, slopes = linear_effects(
            self.design, self.columns, self.labels, last.normal, last.centre, move
        )
        spread = slopes @ span.root
        targets = Targets(
            constant=effects - slopes @ (span.basis @ last.centre),
            loadings=slopes @ last.coordinates,
            overlap=spread @ span.root.T @ last.normal.rotation.T,
            squares=np.square(spread).sum(axis=1),
        )
        position = np.full(len(self.columns.first), -1)
        position[units] = np.arange(len(units))
        directions = last.coordinates / np.sqrt(self.columns.squares[units])
        return Condensed(
            sampled=last.sampled,
            targets=targets,
            position=position[of_feature],
            starts=np.array([self.fit_labels()[units], self.links.sparsest[units]]),
            correlation=directions.T @ directions,
            outside=chances[:, of_feature],
            refitted=self.refitted(),
            withheld=self.reason_to_withhold() if self.labels.any() else "",
        )


def _predictors(found: _Round, trace: Trace, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Give the features' part of the linear predictor: its mean, and some draws."""
    sampled, root, rotation = found.sampled, found.span.root, found.normal.rotation
    t = sampled.prior.backgrounds[trace.grid_points[:, 0], None]
    weights = t * sampled.weights[trace.grid_points[:, 0]]

    def update(misses: Floats, draws: slice) -> Floats:
        return (weights[draws] * misses) @ rotation @ root @ root.T

    means = shared_coef(trace) @ found.coordinates.T
    means += update(sampled.regression.response - means @ rotation.T, slice(None))
    # A draw from the prior, moved as if it had been seen with noise, has the posterior's spread.
    few = slice(None, None, len(means) // _RESIDUAL_DRAWS)
    sigma = trace.sigma[few, None]
    own = sigma * np.sqrt(t[few]) * rng.standard_normal((len(sigma), root.shape[1])) @ root.T
    own -= update(own @ rotation.T + sigma * rng.standard_normal(own.shape), few)
    return means.mean(axis=0) @ found.span.basis, (means[few] + own) @ found.span.basis


def _damped(mean: Floats, draws: Floats) -> Floats:
    """Keep the share of the mean that the data determine.

    The rest is each row's own error, and curvatures that follow the errors lead to overfitting.
    """
    known, unknown = mean @ mean, np.square(draws - mean).sum(axis=1).mean()
    return mean * known / max(known + unknown, np.finfo(float).tiny)


def _has_settled(design: Design, normal: Normal, centre: Floats) -> bool:
    old = normal.point.curvature
    new = design.family.expand(design.outcome, predictor_at(design, centre)).curvature
    return bool(np.abs(new - old).sum() <= _SETTLED * old.sum())


def _run_pilots(condenser: _Condenser, seed: int, count: Count) -> Condensed:
    design, columns, n = condenser.design, condenser.columns, condenser.design.n_samples
    found = condenser.expand(condenser.first_units(), np.zeros(n), np.zeros((1, n)))
    labels, grid_points = condenser.fit_labels().copy(), first_grid_points(found.sampled)
    chances = np.zeros((2, len(labels)))
    for pilot in range(1, _MOST_PILOTS + 1):
        count.advance()
        units, pilot_seed = found.units, derive_seed(seed, "pilot", pilot)
        trace = run(found.sampled, labels[units], grid_points, _PILOT_DRAWS, 1, pilot_seed)
        labels[:], grid_points = 0, trace.grid_points[-1]
        labels[units] = trace.labels[-1]
        mean, draws = _predictors(found, trace, np.random.default_rng(pilot_seed))
        has_missed = False
        if len(units) < len(condenser.varying):
            log_odds, chances = weigh_all(
                columns, found.span, found.normal, found.sampled, units, trace
            )
            has_missed = condenser.chosen is None and np.delete(log_odds, units).max() > _MISSED
            seen = np.mean(trace.labels > 0, axis=0)
            log_odds[units] = np.maximum(
                log_odds[units], np.log(np.where(seen > 0.02, seen, 1e-300))
            )
            units = condenser.choose(log_odds)
        centre = condenser.towards(found.centre, _damped(mean, draws))
        # The first correlation within clusters came from residuals that still held the signal.
        is_rough = pilot == 1 and design.outcome.cluster is not None
        has_settled = not is_rough and _has_settled(design, found.normal, centre)
        if has_settled and has_missed and condenser.has_background and pilot < _MOST_PILOTS:
            found = condenser.for_units(units, found.span, found.centre, found.normal)
        else:
            found = condenser.expand(units, centre, draws - centre)
        if has_settled and not has_missed:
            break
    condenser.chosen = found.units
    return condenser.finish(found, mean, chances)


def condense(
    design: Design, labels: Ints, model: ModelSettings, seed: int, threads: int = 1
) -> Condensed | Declined:
    """Prepare the chains. `labels` (p,) are the reported fit's. Reads the links of `model`."""
    with serial_blas(), counting(_USUAL_STEPS * design.n_copies) as count:
        found: list[Condensed] = []
        chosen = None
        for copy in design.each_copy():
            levelled = replace(
                copy, X=copy.outcome.levelled_matrix(copy.X), Z=copy.outcome.levelled(copy.Z)
            )
            condenser = _Condenser(levelled, labels, model, threads)
            if reason := condenser.reason_to_decline():
                return Declined(reason)
            condenser.chosen = chosen
            count.advance()
            own_seed = derive_seed(seed, len(found)) if found else seed
            found.append(_run_pilots(condenser, own_seed, count))
            chosen = condenser.chosen
    outside = np.mean([each.outside for each in found], axis=0)
    return replace(found[0], outside=outside, further=tuple(found[1:]))
