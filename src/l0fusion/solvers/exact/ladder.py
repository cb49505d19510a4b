"""Raising the lower bound by exhausting ever larger radii, up to the best RSS known."""

import math
from collections.abc import Callable, Sequence

from l0fusion.solvers.exact.frontier import AnyTree, Crew, Found, Frontier, root_node

# Each rung aims at this multiple of the last one's work, so all earlier rungs cost little.
_GROWTH = 5.0
# Work grows ever more slowly with the radius, so the forecast for the top rung is too high.
_LEAP = 100.0


class Ladder:
    """Searches on one kind of tree. No RSS is under both `proven` and the best one known.

    Trees of one kind differ a hundredfold in size, and nothing tells which is small but
    searching it. So rivals repeat a finished rung, the trial, and the quickest takes over.
    """

    def __init__(self, tree: AnyTree, crew: Crew, first_rise: float, max_trial_steps: int) -> None:
        self._tree, self._crew, self._max_trial_steps = tree, crew, max_trial_steps
        self.proven = tree.root_bound
        self.steps = self.n_rivals = self.trial_steps = 0
        self._frontier: Frontier | None = None
        self._radius = self._trial_radius = self.proven
        self._rise, self._last_steps, self._growth_rate = first_rise, 0.0, math.inf

    @property
    def between_rungs(self) -> bool:
        return self._frontier is None

    def forecast(self, top: float) -> float:
        """Guess the steps that a search within `top` would take."""
        if top <= self.proven:
            return 0.0
        growth = math.exp(min(self._growth_rate * (top - self.proven), 99))
        # A rung that outlasts the guess has refuted it.
        return max(max(self._last_steps, 1) * growth, self._frontier.steps if self._frontier else 0)

    def advance(self, top: float, steps: int, steps_left: float) -> Found:
        """Run one wave of the current rung. `top` is the RSS to beat."""
        if self._frontier is None:
            self._radius = self._next_radius(top, steps_left)
            self._frontier = Frontier(self._tree, self._crew)
        self._radius = min(self._radius, top)
        found = self._frontier.advance(self._radius, steps)
        self.steps += found.steps
        if self._frontier.exhausted:
            self._finish_rung(self._frontier.steps)
        return found

    def challenge(self, build: Callable[[int], AnyTree], numbers: Sequence[int]) -> int:
        """Put the trees of these numbers on trial, and return the steps that it took."""
        crew, to_beat = self._crew, self.trial_steps

        def trial(number: int) -> tuple[int, AnyTree]:
            tree = build(number)
            root, capacity = root_node(crew.instance.n_units), crew.instance.capacity
            return crew.explore(tree, root, capacity, self._trial_radius, to_beat)[0].steps, tree

        results = crew.map(trial, numbers)
        steps, tree = min(results, key=lambda result: result[0])
        if steps < to_beat:
            self._tree, self.trial_steps = tree, steps
            self._last_steps *= steps / to_beat
        self.n_rivals += len(numbers)
        return sum(steps for steps, _ in results)

    def _next_radius(self, top: float, steps_left: float) -> float:
        if not self._last_steps:
            return self.proven + min(self._rise, (top - self.proven) / 8)
        if self.forecast(top) <= min(_LEAP * self._last_steps, 1.5 * steps_left):
            return top
        # A rung that cannot be finished proves nothing.
        growth = max(min(_GROWTH, 0.8 * steps_left / self._last_steps), 1.1)
        rise = min(math.log(growth) / self._growth_rate, 1.5 * self._rise)
        return self.proven + max(rise, (top - self.proven) / 1000)

    def _finish_rung(self, steps: int) -> None:
        self._rise = max(self._radius - self.proven, 1e-300)
        self._growth_rate = math.log(max(steps / max(self._last_steps, 1), 1.2)) / self._rise
        self._last_steps, self._frontier = steps, None
        self.proven = max(self.proven, self._radius)
        if steps <= self._max_trial_steps:
            self._trial_radius, self.trial_steps = self._radius, steps
