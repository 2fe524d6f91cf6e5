"""Relay's server, where the scenario has a `radio`."""

from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack

from hps_ros.core.relay.link import for_server
from hps_ros.core.relay.packets import Packet, Received
from hps_ros.core.relay.server import RelayServer
from hps_ros.errors import Rejected
from hps_ros.nodes.server.relay import RelayInRealTime
from hps_ros.nodes.shared.relay.radio import NodeRadio


class RelayOnRadio(RelayInRealTime):
    """It answers only at the deadline of a fusion round, so that its packets' ages are known."""

    def _connect(self) -> None:
        self._radio = NodeRadio(
            self._node,
            self._scenario,
            ExitStack(),  # it lasts as long as the node
            self._on_packet,
            self._reject,
            lambda _: self.reset(),
            is_server=True,
        )

    def _assess_connection(self) -> tuple[list[str], dict[str, object], Counter[str]]:
        return *self._radio.assess(), self._radio.counts()

    def _accept(self, sender: str) -> None:
        """Its packet's stamp has said all that there is to agree on."""

    def _note_report(self, server: RelayServer, sender: str) -> None:
        """It waits for the deadline."""

    def _answer(self, server: RelayServer, names: Iterable[str] | None = None) -> None:
        self._radio.send(self._radio.link.answers(server.round, server.answers(names)))

    def _on_packet(self, packet: Packet) -> None:
        if (report := for_server(packet)) is not None:
            try:
                self._take(Received(report, 0, 0))
            except Rejected as error:
                self._reject(error.cause, f"Refused a report from {report.sender}: {error.detail}")

    def _reject(self, cause: str, text: str) -> None:
        self._counts[f"rejected_messages/{cause}"] += 1
        self._diagnostics.warn(cause, text)
