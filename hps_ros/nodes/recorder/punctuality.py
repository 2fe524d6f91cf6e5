"""How long after their round's time the estimates reach the recorder."""

from collections import Counter
from math import log

from hps_ros.nodes.agent.real_time import BEGINS_AT

_BUCKET_RATIO = 1.02  # so that memory stays flat in a run of any length


class Punctuality:
    """An estimate is on time if it comes before the next round begins."""

    def __init__(self, period_ns: int) -> None:
        self._deadline_ns = (1 + BEGINS_AT) * period_ns
        self._buckets: Counter[int] = Counter()
        self.on_time = 0

    def add(self, latency_ns: int) -> None:
        self.on_time += latency_ns <= self._deadline_ns
        self._buckets[round(log(max(latency_ns, 1), _BUCKET_RATIO))] += 1

    def latency(self) -> dict[str, float]:
        """In seconds."""
        return {"median": self._quantile(0.5), "p99": self._quantile(0.99)}

    def _quantile(self, share: float) -> float:
        left = share * self._buckets.total()
        for bucket, count in sorted(self._buckets.items()):
            if (left := left - count) <= 0:
                return float(f"{_BUCKET_RATIO**bucket / 1e9:.3g}")
        return 0.0
