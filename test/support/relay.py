"""A go-between for the fusion service, which loses, repeats and delays exchanges at will."""

from hps_ros.nodes.shared import qos
from hps_ros.srv import Fuse

THROUGH_RELAY = ["-r", "/fuse:=/relayed_fuse"]


class Relay:
    """Serves the agents that were started with THROUGH_RELAY, by asking the real server.

    `on_request` and `on_reply` each get a function that passes one copy on.
    """

    def __init__(self, node, lockstep=False):
        self.restore()
        profile = qos.fusion(lockstep)
        self._client = node.create_client(Fuse, "/fuse", qos_profile=profile)
        service = node.create_service(Fuse, "/relayed_fuse", self._keep, qos_profile=profile)
        self._reply, service.send_response = service.send_response, self._forward

    def restore(self):
        self.on_request = self.on_reply = pass_on

    def _keep(self, request, response):
        self._request = request
        return response

    def _forward(self, _, header):
        request = self._request

        def take_reply(future):
            self.on_reply(lambda: self._reply(future.result(), header))

        self.on_request(lambda: self._client.call_async(request).add_done_callback(take_reply))


def pass_on(send):
    send()


def drop(send):
    pass


def unreliably(random, held):
    """Loses a third, repeats a third, and leaves some copies in `held` for the test to send."""

    def handle(send):
        for _ in range(random.integers(3)):
            if random.random() < 0.3:
                held.append(send)
            else:
                send()

    return handle
