"""The team key, frames, and the carriers that need no ROS."""

import os
import socket
import tty

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hps_ros.cli.main import main
from hps_ros.errors import InputError, Rejected
from hps_ros.radio.framing import Deframer, frame_overhead, framed
from hps_ros.radio.key import Signer, read_key
from hps_ros.radio.serial_port import SerialCarrier
from hps_ros.radio.udp import UdpCarrier
from support.processes import wait_until

KEY = bytes(range(32))


def test_a_key_is_private_and_never_replaced(tmp_path):
    path = tmp_path / "team.key"
    assert main(["key", str(path)]) == 0
    key = read_key(path)
    assert path.stat().st_mode & 0o777 == 0o600
    assert main(["key", str(path)]) == 2
    assert read_key(path) == key
    path.write_text("secret")
    with pytest.raises(InputError, match="hexadecimal"):
        read_key(path)


def test_forged_altered_and_replayed_packets_are_refused():
    sender, receiver = Signer(KEY), Signer(KEY)
    first, second, *later = (sender.sign(b"packet") for _ in range(100))
    altered = [first[:n] + bytes([first[n] ^ 1]) + first[n + 1 :] for n in range(len(first))]
    for data in (*altered, first[:-1], b"", Signer(bytes(32)).sign(b"packet")):
        with pytest.raises(Rejected, match="not signed"):
            receiver.verify(data)
    for data in second, first, later[-1], Signer(KEY).sign(b"packet"):  # the last after a restart
        assert receiver.verify(data) == b"packet"
    for data in first, later[0], later[-1]:
        with pytest.raises(Rejected, match="come before"):
            receiver.verify(data)


@given(st.lists(st.integers(0, 600), min_size=1, max_size=3), st.binary(), st.integers(1, 99))
def test_a_frame_comes_through_after_any_noise(runs, noise, chunk):
    packet = b"\0".join(b"x" * run for run in runs) + b"y"
    stream, deframer = noise + framed(packet), Deframer(4096)
    parts = [stream[at : at + chunk] for at in range(0, len(stream), chunk)]
    assert [found for part in parts for found in deframer.take(part)] == [packet]
    assert len(framed(packet)) <= len(packet) + frame_overhead(len(framed(packet)))


def test_no_damaged_frame_is_taken():
    frame = framed(bytes(range(40)))
    for at in range(1, len(frame) - 1):
        for instead in b"", bytes([frame[at] ^ 16]):
            deframer = Deframer(4096)
            assert deframer.take(frame[:at] + instead + frame[at + 1 :] + framed(b"ok")) == [b"ok"]
            assert deframer.dropped["damaged"]


def test_udp_reaches_a_peer_and_names_a_port_in_use():
    with socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        peer.settimeout(30)
        port = peer.getsockname()[1]
        with pytest.raises(InputError, match="its own"):
            UdpCarrier(port, [])
        carrier = UdpCarrier(0, [f"127.0.0.1:{port}"])
        carrier.send(b"there")
        data, address = peer.recvfrom(99)
        peer.sendto(b"back", address)
        assert (data, wait_until(carrier.receive, "the answer")) == (b"there", [b"back"])
        carrier.close()


def test_a_port_that_vanishes_is_opened_again(tmp_path):
    device = tmp_path / "modem"
    carrier = SerialCarrier(str(device), 57_600)
    for packet in b"first", b"second":
        wait_until(lambda: not carrier.receive() and carrier.problem, "the port to be missed")
        modem, port = os.openpty()
        tty.setraw(port)
        device.symlink_to(os.ttyname(port))
        wait_until(lambda: not (carrier.receive() or carrier.problem), "the port to open")
        os.write(modem, framed(packet))
        assert wait_until(carrier.receive, "the packet") == [packet]
        carrier.send(packet)
        assert os.read(modem, 99) == framed(packet)
        device.unlink()
        os.close(port)
        os.close(modem)
    carrier.close()
