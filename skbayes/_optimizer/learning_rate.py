"""The best booster so far, with a lower learning rate.

A frugal search compares boosters at high rates, which need few rounds. A lower rate
then nearly always gains, but the model of the score has seen too few to know it.
"""

import numpy as np

from skbayes._optimizer.history import History
from skbayes._space.axes import is_number
from skbayes._space.space import Space
from skbayes._typing import Params

TRIALS_PER_PARAMETER = 3  # until then, the leader changes too often
LOWEST_UNIT = 1 / 3  # of the rate's range: lower still gains little for its time
MIN_LOWERING = 1.5  # times, or the gain is lost in noise


def leader_at_lower_rate(space: Space, history: History) -> Params | None:
    """Return the leader with a clearly lower rate that its limit on rounds allows."""
    if history.leader is None or len(history) < TRIALS_PER_PARAMETER * space.n_dims:
        return None
    point = history.points[history.leader]
    read_off = space.read_offs[point.alternative]
    if not (read_off and read_off.rate) or read_off.name in point.params:
        return None
    own, axis = (
        point.params[read_off.rate],
        space.alternatives[point.alternative][read_off.rate],
    )
    if not is_number(own):
        return None
    lowest = (
        own
        * history.observations[history.leader].trial.params[read_off.name]
        / read_off.high
    )
    rates = filter(is_number, map(axis.value, np.linspace(LOWEST_UNIT, 1, 9)))
    lower = [one for one in rates if lowest <= one <= own / MIN_LOWERING]
    return point.params | {read_off.rate: min(lower)} if lower else None
