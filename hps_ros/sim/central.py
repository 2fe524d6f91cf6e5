"""The yardstick: one filter that sees every observation at once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Floats, add_carrying
from hps_ros.core.association.best_match import TeamMatch
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.linearising import predicted, with_detections
from hps_ros.core.estimation.locating.locator import Locator
from hps_ros.core.estimation.solving import UNSEEN_VARIANCE
from hps_ros.core.models.detection import NO_DETECTIONS, Detection, TeamDetections
from hps_ros.core.models.observations import Observations
from hps_ros.core.push_sum.gate import Gate
from hps_ros.core.push_sum.payload import InformationPayload

_ROUNDS_BETWEEN_CLEANINGS = 8


class CentralFilter:
    """A Kalman filter: weighted least squares if the target is static, the mean in consensus.

    It linearises what is not linear at its prediction, as an extended Kalman filter does.
    """

    def __init__(
        self, design: Design, first_rows: Observations, detections: TeamDetections = NO_DETECTIONS
    ) -> None:
        self._mean = design.initial.mean(axis=0) if not design.algorithm_traits.observes else None
        self._payload = InformationPayload(design)
        self._pair = np.zeros((1, self._payload.width))
        self._remainder = np.zeros((1, self._payload.layout.width))
        self._round, self._motion = 0, design.motion
        self._locator = Locator(design, "")
        self._match = TeamMatch(design)
        asking = filter(design.calibration.of, design.calibration.unknowns)
        self._unaligned = [design.network.agent_index[name] for name in asking]
        self._gate = None
        if design.gate is not None:
            self._gate = Gate(design, self._payload.layout, rejected=np.zeros(1, np.int64))
        if design.prior_variance is not None:
            self._pair[0, self._payload.layout.diagonal] = 1.0 / design.prior_variance
        self._observe(first_rows, detections)

    def step(self, observations: Observations, detections: TeamDetections = NO_DETECTIONS) -> None:
        if self._mean is None:
            self._round += 1
            payload = self._payload
            due = self._round % _ROUNDS_BETWEEN_CLEANINGS == 0
            if due and payload.moves and not payload.contracts:
                known = payload.layout.solution(self._pair)
                if len(known.partly_blind()):
                    payload.layout.drop_noise(self._pair, known.mean)
            if self._motion.law is None:
                payload.predict(self._pair, 1)
            else:
                self._predict_by_law()
            self._observe(observations, detections)

    def estimate(self) -> Floats:
        if self._mean is not None:
            return self._mean
        return self._payload.layout.solution(self._pair).mean[0].copy()

    def covariance(self) -> Floats:
        return np.asarray(self._payload.layout.solve(self._pair)[1][0])

    def linearised(self, observations: Observations, detections: TeamDetections) -> Observations:
        """What it has just taken, by agent, with the detections as rows about its estimate."""
        count = max(detections, default=0) + 1
        return with_detections(
            observations, detections, self._motion, lambda: self._estimates(count), None
        )

    def _predict_by_law(self) -> None:
        layout, pair = self._payload.layout, self._pair
        variances = self._estimates().covariance[0].diagonal()  # type: ignore[index]
        for component, likely in self._motion.likely_variances.items():
            if variances[component] > 2 * likely:
                pair[0, layout.diagonal[component]] += 1 / likely
        state, covariance = predicted(self._estimates(), 0, None)
        if covariance.diagonal().max() >= UNSEEN_VARIANCE / 1e4:
            self._payload.predict(pair, 1)
            return
        tangent, _ = self._motion.tangent(state, covariance)
        spread = tangent.dynamics @ covariance @ tangent.dynamics.T + tangent.process_noise
        matrix = np.linalg.inv(spread)
        matrix = (matrix + matrix.T) / 2
        pair[:, :-1] = layout.pack(
            np.column_stack((matrix, matrix @ self._motion.moved(state)))[None]
        )

    def _guided(self, detections: TeamDetections) -> Sequence[Detection]:
        """As one agent's, with a source for each of the team's sensors."""
        every = [
            each if each.model.is_linear else replace(each, source=f"{agent}/{each.source}")
            for agent, own in detections.items()
            for each in own
        ]
        return self._locator.guided(self._round, every)

    def _estimates(self, copies: int = 1) -> Estimates:
        state, covariance = self._payload.layout.solve(self._pair)
        return Estimates(state.repeat(copies, 0), covariance.repeat(copies, 0))

    def _observe(self, observations: Observations, detections: TeamDetections) -> None:
        if self._unaligned:  # their readings are not in the team's frame
            observations = observations[~np.isin(observations.agent, self._unaligned)]
            detections = {n: own for n, own in detections.items() if n not in self._unaligned}
        detections = self._match.reduce(
            self._round, detections, lambda _: predicted(self._estimates(), 0, None)
        )
        if every := self._guided(detections):
            observations = with_detections(
                observations, {0: every}, self._motion, self._estimates, None
            )
        if self._gate is not None:
            observations = self._gate.admit(
                replace(observations, agent=np.zeros_like(observations.agent)), self._pair
            )
        if not len(observations):
            return
        added = self._payload.layout.observed(observations, 1)
        if self._payload.moves:
            self._pair[:, :-1] += added
        else:
            add_carrying(self._pair[:, :-1], added, self._remainder)
