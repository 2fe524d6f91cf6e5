"""Sizes past which input is refused. docs/scenario.md lists them."""

MAX_SCENARIO_BYTES = 32 * 2**20
MAX_TABLE_BYTES = 512 * 2**20
MAX_NESTING = 20
MAX_VALUES = 3_000_000  # in one scenario, with YAML aliases expanded
MAX_AGENTS = 200_000
MAX_LINKS = 5_000_000
MAX_DIMENSION = 500
MAX_MEMORY_BYTES = 4_000_000_000  # that a simulation would take
MAX_ARRAY_SIZE = 100_000_000  # numbers in all the links of a baseline
MAX_NAME_LENGTH = 100
MAX_MAGNITUDE = 1e100  # products of a few such numbers stay finite
MAX_ROUNDS = 10**12  # also the length of a run that has no set end
NEVER = -(2**62)  # a round before all others

_PROCESS_BYTES = 700e6  # Python, its libraries, and the arrays that are worked on in batches


def memory_excess(needed: float) -> str | None:
    total = needed + _PROCESS_BYTES
    if total <= MAX_MEMORY_BYTES:
        return None
    return (
        f"would take about {total / 1e9:,.2f} GB of memory, past the limit of "
        f"{MAX_MEMORY_BYTES / 1e9:g} GB"
    )
