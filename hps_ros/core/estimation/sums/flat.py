"""Records as flat numbers, which is how they travel and are stored."""

from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.errors import Rejected

NO_INTEGERS: Ints = np.zeros(0, np.int64)


class Flat(NamedTuple):
    """Both have one axis. Those that were received may be read-only, and shared."""

    values: Floats
    integers: Ints = NO_INTEGERS

    def check_sizes(self, values: int, integers: int = 0) -> None:
        if len(self.values) != values or len(self.integers) != integers:
            raise Rejected(
                "wrong_size",
                f"it has {len(self.values)} numbers and {len(self.integers)} integers, "
                f"not {values} and {integers}",
            )

    def check_finite(self) -> None:
        """Refuses what is so large that its square would overflow, too."""
        if not np.abs(self.values).max(initial=0.0) < 1e150:
            raise Rejected("not_finite", "it holds NaN, or an absurdly large number")
