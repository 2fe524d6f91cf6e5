"""Notices that a position input lists several objects, as its messages share a stamp."""

from hps_ros.core.design import Design
from hps_ros.core.models.detection import Detection

_STAMPS_KEPT = 8  # a scan's messages may be mixed with those of the next


class SharedStamps:
    """Follows one input. From the first shared stamp on, all its detections are `listed`."""

    def __init__(self, design: Design) -> None:
        self._can_choose = design.algorithm_traits.has_covariance
        self._recent: dict[int, Detection] = {}
        self._gives_lists = False

    def forget_stamps(self) -> None:
        """For a clock that has jumped back, and will give them again."""
        self._recent.clear()

    def mark(self, detection: Detection) -> None:
        """It marks the scan's earlier detection too, which is still waiting for its round."""
        if detection.listed or not (self._can_choose and detection.model.is_linear):
            return
        if not self._gives_lists:
            earlier = self._recent.setdefault(detection.stamp_ns, detection)
            if len(self._recent) > _STAMPS_KEPT:
                del self._recent[next(iter(self._recent))]
            if earlier is detection:
                return
            self._gives_lists = earlier.listed = True
            earlier.label = None
        detection.listed, detection.label = True, None
