"""Raising the lower bound by exhausting ever larger radii, up to the best RSS known."""

import math

from l0fusion.solvers.frontier import Crew, Found, Frontier
from l0fusion.solvers.tree import Tree

# Each rung aims at this multiple of the last one's work, so all earlier rungs cost little.
_GROWTH = 5.0
# Work grows ever more slowly with the radius, so the forecast for the top rung is too high.
_LEAP = 60.0


class Ladder:
    """Searches of one tree. No grouping has an RSS under both `proven` and the best known."""

    def __init__(self, tree: Tree, crew: Crew) -> None:
        self._tree, self._crew = tree, crew
        self.proven = tree.floor + float(tree.ahead[0, -1])
        self.steps = 0
        self._frontier: Frontier | None = None
        self._radius, self._rise = math.inf, 0.0
        self._last_steps, self._growth_rate = 0, math.inf

    def forecast(self, top: float) -> float:
        """Guess the steps that a search within `top` would take."""
        if top <= self.proven:
            return 0.0
        return max(self._last_steps, 1) * math.exp(min(self._growth_rate * (top - self.proven), 99))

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

    def _next_radius(self, top: float, steps_left: float) -> float:
        if not self._last_steps:
            return self.proven + (top - self.proven) / 8
        if self.forecast(top) <= min(_LEAP * self._last_steps, 2 * steps_left):
            return top
        # A rung that cannot be finished proves nothing.
        growth = max(min(_GROWTH, 0.8 * steps_left / self._last_steps), 1.1)
        return self.proven + min(math.log(growth) / self._growth_rate, 1.5 * self._rise)

    def _finish_rung(self, steps: int) -> None:
        self._rise = max(self._radius - self.proven, 1e-300)
        self._growth_rate = math.log(max(steps / max(self._last_steps, 1), 1.01)) / self._rise
        self._last_steps, self._frontier = steps, None
        self.proven = max(self.proven, self._radius)
