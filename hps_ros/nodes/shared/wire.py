"""Converts the core's messages to ROS messages and back, and refuses malformed ones.

Neither `RunningSum` nor `Fuse` has a field for the frame, and release 0.1.0 must still read both.
So an incarnation with its top bit set holds a digest of the frame, and a request to a server that
is known to understand it bears a *seal* in place of the fingerprint: the two, combined by xor.
"""

import hashlib
import secrets
from array import array
from math import hypot
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.push_sum.messages import Answers, Broadcast, Reports, View
from hps_ros.core.push_sum.payload import make_payload
from hps_ros.errors import OTHER_SCENARIO, OtherScenario, Rejected
from hps_ros.msg import RunningSum
from hps_ros.sensing.checks import frame_name
from hps_ros.srv import Fuse

_LARGEST_VALUE = 1e150  # its square is still finite
_LARGEST_STEP = 2**53
_LARGEST_VERSION = 2**32 - 2**16
_CARRIES_FRAME = 1 << 63  # release 0.1.0 draws 63 bits
_RANDOM_BITS, _FRAME_BITS = 32, 31
_UNREAD_SEAL = f"{OTHER_SCENARIO}; give every node the same one"  # in 0.1.0's words


def carries_frame(incarnation: int) -> bool:
    return incarnation >= _CARRIES_FRAME


def payload_bytes(message: Any) -> int:
    """About its size as sent, for a message with no nested one. Serialising it would cost more."""
    size = 0
    for name in message.get_fields_and_field_types():
        value = getattr(message, name)
        if isinstance(value, array):
            size += 4 + len(value) * value.itemsize
        else:
            size += 5 + len(value) if isinstance(value, str) else 8
    return size


def doubles(values: Floats | None) -> "array[float]":
    """The one form that a float64[] field takes without visiting each element."""
    return array("d", b"" if values is None else values.tobytes())


def time_message(nanoseconds: int) -> Time:
    seconds, rest = divmod(nanoseconds, 1_000_000_000)
    return Time(sec=seconds, nanosec=rest)


def nanoseconds_of(stamp: Time) -> int:
    return stamp.sec * 1_000_000_000 + stamp.nanosec


class Wire:
    """Decoders raise `Rejected`."""

    def __init__(self, design: Design, frame: str = "map") -> None:
        self._fingerprint = design.fingerprint
        digest = hashlib.sha256(frame_name(frame).encode(errors="replace")).digest()
        self._frame_digest = int.from_bytes(digest[:4], "big") % (2**_FRAME_BITS - 1) + 1
        self.seal = self._fingerprint ^ self._frame_digest
        self.seals_reports: bool | None = None  # None until the server's release is known
        self._width = make_payload(design).width
        self._team_size = len(design.network.agents)
        self._outgoing = RunningSum(format=RunningSum.FORMAT, scenario=self._fingerprint)

    def new_incarnation(self) -> int:
        return _CARRIES_FRAME | self._frame_digest << _RANDOM_BITS | secrets.randbits(_RANDOM_BITS)

    def encode_broadcast(self, broadcast: Broadcast) -> RunningSum:
        """The message is reused by the next call."""
        message = self._outgoing
        message.incarnation = broadcast.incarnation
        message.round, message.step = broadcast.round, broadcast.step
        sums = doubles(broadcast.sums)
        message.sigma_mass = sums.pop()
        message.sigma = sums
        message.carry = doubles(broadcast.carry)
        message.fusion_round, message.fused = broadcast.fusion_round, doubles(broadcast.fused)
        if broadcast.view or message.link_reports:
            words = [w for a, v, silent in broadcast.view for w in (a, v, len(silent), *silent)]
            message.link_reports = array("I", words)
        return message

    def decode_broadcast(self, message: RunningSum) -> Broadcast:
        if carries_frame(message.incarnation):
            frame_digest = (message.incarnation - _CARRIES_FRAME) >> _RANDOM_BITS
            self._check_origin(message, message.scenario ^ frame_digest, self.seal)
        else:
            self._check_origin(message, message.scenario, self._fingerprint)
        sums, carry, fused = message.sigma, message.carry, message.fused
        if fused and message.fusion_round > message.round:
            raise Rejected("malformed", "its fused total is from its own future")
        return Broadcast(
            message.incarnation,
            message.round,
            message.step,
            self._row(sums + array("d", (message.sigma_mass,))),
            self._row(carry) if carry else None,
            message.fusion_round,
            self._row(fused) if fused else None,
            self._view(message.link_reports) if message.link_reports else (),
        )

    def encode_report(self, report: Reports) -> Fuse.Request:
        return Fuse.Request(
            format=Fuse.Request.FORMAT,
            scenario=self.seal if self.seals_reports else self._fingerprint,
            agent=int(report.agents[0]),
            round=report.round,
            step=int(report.steps[0]),
            members=array("I", report.members[0].tolist()),
            value=doubles(report.values[0]),
        )

    def decode_report(self, request: Fuse.Request) -> Reports:
        expected = self._fingerprint if request.scenario == self._fingerprint else self.seal
        self._check_origin(request, request.scenario, expected)
        members = sorted(set(request.members))
        if request.agent not in members or members[-1] >= self._team_size:
            raise Rejected("malformed", "its members are not agents of this team")
        return Reports(
            request.round,
            np.array([request.agent]),
            np.array([request.step]),
            [np.array(members)],
            self._row(request.value)[None],
        )

    def encode_answer(self, answer: Answers, response: Fuse.Response) -> None:
        response.round, response.step = answer.round, answer.step
        response.value = doubles(answer.values[0])
        response.inheritance = doubles(answer.inheritances.get(int(answer.agents[0])))

    def decode_answer(self, response: Fuse.Response, agent: int) -> Answers:
        if response.refusal:
            if self.seals_reports and response.refusal == _UNREAD_SEAL:
                self.seals_reports = False  # an older server has taken the place of ours
            raise Rejected("fusion_refused", f"the server says: {response.refusal}")
        inheritances = {agent: self._row(response.inheritance)} if response.inheritance else {}
        if not 0 <= response.step < _LARGEST_STEP or any(r[-1] == 0 for r in inheritances.values()):
            raise Rejected("malformed", "the server's answer makes no sense")
        value = self._row(response.value)[None]
        return Answers(response.round, response.step, np.array([agent]), value, inheritances)

    def _check_origin(self, message: Any, stamp: int, expected: int) -> None:
        if message.format != RunningSum.FORMAT:
            raise Rejected(
                "other_format", f"it has format {message.format}, not {RunningSum.FORMAT}"
            )
        if stamp != expected:
            raise OtherScenario(stamp, only_frame=(stamp ^ expected) >> _FRAME_BITS == 0)
        if not 0 <= message.step < _LARGEST_STEP:
            raise Rejected("malformed", f"its step is {message.step}")

    def _row(self, values: "array[float]") -> Floats:
        if len(values) != self._width:
            raise Rejected("wrong_size", f"it has {len(values)} numbers, not {self._width}")
        if not hypot(*values) < _LARGEST_VALUE:
            raise Rejected("not_finite", "it holds NaN, or an absurdly large number")
        if values[-1] < 0.0:
            raise Rejected("malformed", "its mass is negative")
        return np.frombuffer(values)

    def _view(self, words: "array[int]") -> View:
        reports, start = [], 0
        while start + 3 <= len(words):
            agent, version, count = words[start : start + 3]
            start += 3 + count
            silent = tuple(words[start - count : start])
            if max((agent, *silent)) >= self._team_size or version > _LARGEST_VERSION:
                raise Rejected("malformed", "its link reports are not about this team")
            reports.append((agent, version, silent))
        if start != len(words):
            raise Rejected("malformed", "its link reports are cut short")
        return tuple(reports)
