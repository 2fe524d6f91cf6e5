"""A node's end of the scenario's `radio`: its carriers, the team key and its link."""

import time
from array import array
from collections import Counter, deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import UInt8MultiArray

from hps_ros.core.relay.clocks import remember
from hps_ros.core.relay.link import Link
from hps_ros.core.relay.packets import Packet
from hps_ros.errors import InputError, Rejected
from hps_ros.nodes.shared.parameters import about, declare, refuse_unknown, team_topic
from hps_ros.nodes.shared.timers import now_ns, wall_timer
from hps_ros.radio.carrier import MOST_AT_ONCE, Carrier, CarrierSettings
from hps_ros.radio.key import Signer, read_key
from hps_ros.radio.udp import UdpCarrier
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.shared_keys import keys_stamp, relay_keys

# When packets leave, in periods after their round's time.
_AGENTS_SEND_AT, SERVERS_SEND_AT = 0.25, 0.85
_POLLS_IN_A_ROUND, _SHORTEST_POLL, _LONGEST_POLL = 8, 0.002, 0.05
_RECENT_PACKETS = 1024
_OWN = -1  # in place of a carrier's number
_KINDS = ("dds", "udp", "serial", "topics")
_PARAMETERS = ("carrier", "port", "peers", "device", "baud", "key_file")


class TopicCarrier:
    """Reliable out and best effort in, so that it matches any modem's driver."""

    def __init__(self, node: Node, sent_on: str, received_on: str) -> None:
        self.problem: str | None = None
        self.dropped: Counter[str] = Counter()
        self._node = node
        self._inbox: deque[bytes] = deque(maxlen=MOST_AT_ONCE)
        reliability = ReliabilityPolicy.BEST_EFFORT
        self._publisher = node.create_publisher(UInt8MultiArray, sent_on, QoSProfile(depth=64))
        self._subscription = node.create_subscription(
            UInt8MultiArray,
            received_on,
            lambda message: self._inbox.append(bytes(message.data)),
            QoSProfile(depth=MOST_AT_ONCE, reliability=reliability),
        )

    def send(self, packet: bytes) -> None:
        self._publisher.publish(UInt8MultiArray(data=array("B", packet)))

    def receive(self) -> list[bytes]:
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)
        self._node.destroy_subscription(self._subscription)


class NodeRadio:
    """Every packet goes out on every carrier, so a robot with two of them joins the two."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        entities: ExitStack,
        on_packet: Callable[[Packet], None],
        on_rejected: Callable[[str, str], None],
        on_clock_step: Callable[[float], None],
        *,
        is_server: bool = False,
    ) -> None:
        """`on_clock_step` is given the seconds by which the node's clock has jumped."""
        design, chosen = scenario.design, _declare(node, scenario)
        self.link = Link(design, keys_stamp(relay_keys(scenario)), is_server=is_server)
        self._on_packet, self._on_rejected, self._on_step = on_packet, on_rejected, on_clock_step
        self._signer = Signer(read_key(Path(chosen.key_file))) if chosen.key_file else None
        self._kinds = ",".join(chosen.carrier)
        self._carriers: list[Carrier] = []
        for kind in chosen.carrier:
            self._carriers.append(carrier := _open(node, kind, chosen))
            entities.callback(carrier.close)
        if "udp" in chosen.carrier and self._signer is None:
            node.get_logger().warning(
                "Packets are not signed, so anyone who can reach this UDP port can forge a "
                "sighting. Make a key with hps key, and give it as radio.key_file"
            )
        self._recent: dict[int, int] = {}  # by a packet's hash, the carrier that it came on
        self._clock, self._period_ns = node.get_clock(), design.period_ns
        self._offset = time.time_ns() - time.monotonic_ns()
        seconds = min(max(1 / design.rate_hz / _POLLS_IN_A_ROUND, _SHORTEST_POLL), _LONGEST_POLL)
        entities.callback(node.destroy_timer, wall_timer(node, seconds, self._poll))

    def send(self, packets: Iterable[bytes]) -> None:
        for packet in () if self._clock_step() else packets:  # whose ages would be wrong
            data = packet if self._signer is None else self._signer.sign(packet)
            remember(self._recent, hash(data), _OWN, _RECENT_PACKETS)
            for carrier in self._carriers:
                carrier.send(data)

    def counts(self) -> Counter[str]:
        damaged = sum((carrier.dropped for carrier in self._carriers), Counter[str]())
        counts = Counter({f"rejected_messages/{cause}": n for cause, n in damaged.items()})
        return counts + Counter({"dropped_records/larger_than_a_packet": self.link.oversized})

    def assess(self) -> tuple[list[str], dict[str, object]]:
        link = self.link
        values: dict[str, object] = {
            "radio/bytes_sent": link.allowance.spent,
            "radio/bytes_per_second": f"{link.allowance.radio.bytes_per_second:g}",
            "radio/carrier": self._kinds,
            "radio/updates_offered": link.updates.offered,
            "radio/updates_sent": link.updates.sent,
        }
        if problems := [carrier.problem for carrier in self._carriers if carrier.problem]:
            values["radio/problem"] = "; ".join(problems)
        return ["radio_down"] * bool(problems), values

    def _clock_step(self) -> int:
        """In rounds. The two clocks are read twice, in case the process is held up between."""
        if self._clock.ros_time_is_active:
            return 0
        jumps = [time.time_ns() - time.monotonic_ns() - self._offset for _ in range(2)]
        return round(min(jumps, key=abs) / self._period_ns)

    def _poll(self) -> None:
        if rounds := self._clock_step():
            self._offset += rounds * self._period_ns
            self.link.step_clock(rounds)
            self._on_step(rounds * self._period_ns / 1e9)
        for number, carrier in enumerate(self._carriers):
            for data in carrier.receive():
                if self._recent.get(key := hash(data), number) != number:
                    continue  # its own, or one that another carrier has brought
                remember(self._recent, key, number, _RECENT_PACKETS)
                try:
                    packet = self._decode(data)
                except Rejected as error:
                    self._on_rejected(error.cause, f"Dropped a packet: {error.detail}")
                else:
                    self._on_packet(packet)

    def _decode(self, data: bytes) -> Packet:
        data = data if self._signer is None else self._signer.verify(data)
        sent_at = _AGENTS_SEND_AT if data and data[0] & 7 else SERVERS_SEND_AT
        return self.link.wire.decode(data, now_ns(self._clock) / self._period_ns - sent_at).packet


def _declare(node: Node, scenario: Scenario) -> CarrierSettings:
    stated = CarrierSettings.of(scenario.document["radio"])
    refuse_unknown(node, "radio", _PARAMETERS)
    kinds = declare(node, "radio.carrier", ",".join(stated.carrier), "Carriers, between commas.")
    chosen = CarrierSettings(
        tuple(dict.fromkeys(kind.strip() for kind in kinds.split(","))),
        declare(node, "radio.port", stated.port, "The UDP port.", minimum=1, maximum=2**16 - 1),
        tuple(declare(node, "radio.peers", list(stated.peers), "Each is HOST:PORT.")),
        declare(node, "radio.device", stated.device, "The serial port."),
        declare(node, "radio.baud", stated.baud, "The serial port's speed.", minimum=50),
        declare(node, "radio.key_file", stated.key_file, "The team key."),
    )
    if not set(chosen.carrier) <= set(_KINDS):
        raise InputError(f"{about(node, 'radio.carrier')}: give some of {', '.join(_KINDS)}.")
    # The scenario's budget has left room for a frame or a signature only if it names them.
    if "serial" in chosen.carrier and "serial" not in stated.carrier:
        raise InputError(f"{about(node, 'radio.carrier')}: list serial in the scenario's too.")
    if bool(chosen.key_file) != bool(stated.key_file):
        raise InputError(f"{about(node, 'radio.key_file')}: give one in both it and the scenario.")
    return chosen


def _open(node: Node, kind: str, chosen: CarrierSettings) -> Carrier:
    if kind == "dds":
        return TopicCarrier(node, team_topic(node, "radio"), team_topic(node, "radio"))
    if kind == "topics":
        return TopicCarrier(node, "radio/send", "radio/receive")
    if kind == "udp":
        try:
            return UdpCarrier(chosen.port, chosen.peers)
        except ValueError as error:
            raise InputError(f"{about(node, 'radio.peers')}: {error}") from None
    if not chosen.device:
        raise InputError(f"{about(node, 'radio.device')}: name the port, such as /dev/ttyUSB0.")
    try:
        from hps_ros.radio.serial_port import SerialCarrier
    except ModuleNotFoundError:
        raise InputError("radio.carrier: serial needs pyserial. Install python3-serial.") from None
    return SerialCarrier(chosen.device, chosen.baud)
