"""Lets only those into the push-sum who share the node's scenario and frame."""

from collections.abc import Callable

from rclpy.node import Node

from hps_ros.errors import OTHER_SCENARIO, OtherScenario, Rejected
from hps_ros.nodes.shared import agreement
from hps_ros.nodes.shared.frame_watch import FrameWatch
from hps_ros.nodes.shared.wire import Wire
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.shared_keys import frame_key, push_sum_keys

SERVER = "server"


def server_keys_topic(node: Node, service: str) -> str:
    """Beside the service, however that is remapped. It also tells that the server reads seals."""
    return f"{node.resolve_service_name(service)}/{agreement.TOPIC}"


class Admission:
    """For an agent, or the server if `service` is given. `in_team` makes a topic's name."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        wire: Wire,
        name: str,
        in_team: Callable[[str], str],
        *,
        lockstep: bool,
        service: str | None = None,
    ) -> None:
        design, shared = scenario.design, in_team(agreement.TOPIC)
        self._name, self._serves = name, service is not None
        self._agreement = agreement.Agreement(
            node,
            name,
            push_sum_keys(scenario),
            wire.seal,
            own_topic=shared if service is None else server_keys_topic(node, service),
            others_topic=shared,
            memory_seconds=agreement.memory_seconds(design),
        )
        self._frames = FrameWatch(node, in_team, follow=self._serves, lockstep=lockstep)

    def admit(self, sender: str) -> None:
        """For a message that carried the right frame."""
        self._agreement.accept(sender)
        if self._serves:
            self._frames.forget(sender)

    def check_frame(
        self, sender: str, since: float, then: Callable[[Rejected | None], None]
    ) -> None:
        """For a message that carried none. See `FrameWatch.ask` for when `then` is called."""

        def judge(frame: str | None) -> None:
            keys = {} if frame is None else {"frame": frame_key(frame)}
            if difference := self._agreement.compare(sender, keys):
                then(_refusal(self._agreement.refuse(sender, None, difference)))
            else:
                self._agreement.accept(sender)
                then(None)

        self._frames.ask(sender, since, judge)

    def explained(self, sender: str, error: Rejected) -> Rejected:
        """The same error, naming the key if it is about another scenario."""
        if not isinstance(error, OtherScenario):
            return error
        known = f"frame differs between {sender} and {self._name}" * error.only_frame
        return _refusal(self._agreement.refuse(sender, error.stamp, known))

    def note_answer(self, refusal: str) -> None:
        if refusal.startswith(OTHER_SCENARIO):
            self._agreement.refuse(SERVER, None, refusal.partition(": ")[2])
        elif not refusal:
            self._agreement.accept(SERVER)

    def assess(self) -> tuple[list[str], dict[str, object]]:
        """Once a second: the conditions that hold, and the figures."""
        unchecked = self._frames.check_up()
        conditions, values = self._agreement.assess()
        return conditions + unchecked, values

    def close(self) -> None:
        self._frames.close()
        self._agreement.close()


def _refusal(difference: str) -> Rejected:
    return Rejected("other_scenario", f"{OTHER_SCENARIO}: {difference}")
