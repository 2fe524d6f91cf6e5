"""The errors for bad input: a user's, and a message's."""

BAD_INPUT = 2  # the exit status
OTHER_SCENARIO = "it is from another scenario"


class InputError(Exception):
    """Bad input. The message names the file, the key or line, and the fix."""


class Rejected(Exception):
    """A message that cannot be used. `cause` is a stable name under which it is counted."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause
        self.detail = detail


class OtherScenario(Rejected):
    """`stamp` is the sender's seal, or its fingerprint if it gave no frame."""

    def __init__(self, stamp: int, only_frame: bool) -> None:
        super().__init__("other_scenario", OTHER_SCENARIO)
        self.stamp, self.only_frame = stamp, only_frame


class UnitWarning(str):
    """A scenario's warning that its data cannot fit their units or noise. It spoils a run."""

    __slots__ = ()
