"""The `radio` key: a budget of bytes, and what carries them."""

from dataclasses import replace
from math import inf

from hps_ros.core.design import Design
from hps_ros.core.estimation.entries import cluster_code, origin_of
from hps_ros.core.radio_settings import DATAGRAM_BYTES, SHORT_HEADER_BYTES, RadioSettings
from hps_ros.errors import InputError
from hps_ros.formats.problems import KeyProblem
from hps_ros.radio.carrier import CarrierSettings, host_and_port
from hps_ros.radio.framing import frame_overhead
from hps_ros.radio.key import SIGNATURE_BYTES
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.values import Document

_MOST_ROUNDS = 2000  # of latency and waiting, since every holder keeps a log several times as long
_TURNS_FOR_A_TIMEOUT = 4
_PIECE_BYTES = 64  # with a label, but for its name


def with_radio(design: Design, document: Document) -> Design:
    if "radio" not in document:
        return design
    section, chosen = document["radio"], CarrierSettings.of(document["radio"])
    for peer in chosen.peers:
        try:
            host_and_port(peer)
        except ValueError as error:
            raise KeyProblem(("radio", "peers"), str(error)) from None
    size, rate = int(section.get("packet_bytes", DATAGRAM_BYTES)), inf
    overhead = SIGNATURE_BYTES * bool(chosen.key_file)
    if "serial" in chosen.carrier:
        overhead, rate = overhead + frame_overhead(size), chosen.baud / 10
    rate = float(section.get("bytes_per_second", rate))
    radio = RadioSettings(rate, size, float(section.get("latency", 0.0)), overhead)
    if radio.room < (least := _least_room(design)):
        raise KeyProblem(
            ("radio", "packet_bytes"),
            f"this scenario needs at least {least + overhead + SHORT_HEADER_BYTES}"
            + (f", of which {overhead} sign or frame each packet." if overhead else "."),
        )
    design = replace(design, radio=radio)
    if design.radio_rounds > _MOST_ROUNDS:
        raise KeyProblem(
            ("radio",),
            f"a packet would take {design.radio_rounds:,} rounds to be sent and arrive, and the "
            f"most is {_MOST_ROUNDS:,}. Lower rate_hz.",
        )
    _check_digests(design)
    return replace(
        design,
        max_skew=design.max_skew + design.latency_rounds,
        link_timeout=design.link_timeout + _TURNS_FOR_A_TIMEOUT * design.radio_rounds,
    )


def check_radio_can_run(scenario: Scenario, lockstep: bool) -> None:
    if lockstep and scenario.design.radio is not None:
        raise InputError(
            f"{scenario.path}: radio: lockstep waits for every message, which a radio does not "
            "promise. Run in real time, or use hps sim."
        )


def _least_room(design: Design) -> int:
    """For a summary and for a sighting, or for a piece of a record."""
    size, network = design.dimension, design.network
    if not design.relays_sightings:
        return _PIECE_BYTES + max(map(len, (*network.agents, *network.clusters)), default=16)
    summary = 3 + 3 * size + size * (size - 1) // 2
    return max(summary, 22) + 22 * (design.tracks is not None)


def _check_digests(design: Design) -> None:
    for names, code in (design.network.agents, origin_of), (design.network.clusters, cluster_code):
        first: dict[int, str] = {}
        for name in names:
            if (other := first.setdefault(code(name), name)) != name:
                raise KeyProblem(
                    ("radio",), f"{other} and {name} have the same number on a radio. Rename one."
                )
