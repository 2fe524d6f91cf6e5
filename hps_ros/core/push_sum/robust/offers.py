"""How much of its x each agent adds to its running sum in a round."""

import numpy as np

from hps_ros.core.arrays import Floats, Ints, as_factor

_FEW_NUMBERS = 20_000


class Offers:
    """Every listener takes the whole offer, so an agent gives up its out-degree times as much."""

    def __init__(self, out_degrees: Ints, width: int, mass_floor: float) -> None:
        count = len(out_degrees)
        # As wide as x while that is small, since NumPy is slow to spread a column.
        self._wide_degrees = np.empty((count, width if count * width <= _FEW_NUMBERS else 1))
        self._out_degrees, self._listeners, self._equal_shares = np.empty((3, count, 1))
        self._equal_share = as_factor(self._equal_shares)
        self._floors = np.full((count, 1), mass_floor)
        self._scratch = np.empty((count, width))
        self.set_out_degrees(slice(None), out_degrees[:, None])

    def set_out_degrees(self, agents: int | slice, out_degrees: int | Ints) -> None:
        self._out_degrees[agents] = self._wide_degrees[agents] = out_degrees
        self._listeners[agents] = np.maximum(out_degrees, 1)  # to divide by
        self._equal_shares[agents] = 1.0 / (out_degrees + 1.0)

    def offer_equally(self, x: Floats, offered: Floats) -> None:
        """Keep as much as each listener gets."""
        x *= self._equal_share
        offered += x

    def offer_above_floor(self, x: Floats, offered: Floats, unsent: Floats | None) -> None:
        """The same, but never to less mass than the floor. `unsent` shrinks as x does."""
        masses = x[:, -1:].copy()
        spare = masses - np.minimum(masses, self._floors)
        shares = np.minimum(spare / (masses * self._listeners), self._equal_shares)
        # In place throughout: for a large team, fresh memory costs more than the arithmetic.
        grown = np.multiply(x, shares, out=self._scratch)
        grown += offered
        # Give up what the sum really gained, rounding included, or the total would drift.
        offered -= grown
        offered *= self._wide_degrees
        x += offered
        offered[:] = grown
        if unsent is not None:
            unsent *= 1.0 - shares * self._out_degrees
