"""When a solve must stop."""

import math
import time

from l0fusion.solvers.problem import Options


class Budget:
    """The work and the time that one call may use. Work is counted, so it repeats exactly."""

    def __init__(self, options: Options) -> None:
        self._started = time.monotonic()
        self._seconds = math.inf if options.time_limit is None else options.time_limit
        if options.deadline is not None:
            self._seconds = min(self._seconds, options.deadline - time.time())
        # A time limit lifts the default budget, but only for a search that can end in a proof.
        self.finite_effort = 1.0 if options.effort is None else options.effort
        lifted = options.effort is None and options.time_limit is not None
        self.effort = math.inf if lifted else self.finite_effort

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        return max(self._seconds - self.elapsed, 0.0)

    @property
    def out_of_time(self) -> bool:
        return self.seconds_left == 0.0
