"""The file in which one agent keeps its map. Nothing is overwritten that was not first read."""

import errno
import fcntl
import os
import stat
from contextlib import suppress
from pathlib import Path

from hps_ros.core.relay.saved_map import Saved
from hps_ros.errors import Rejected
from hps_ros.formats.saved_map import DAMAGED, MapCodec, check_title

IN_USE, UNREADABLE, UNWRITABLE = "map_in_use", "map_unreadable", "map_unwritable"
_MOST_BYTES = 2**30
_TITLE_BYTES = 32

_Signature = tuple[int, int, int]


class MapFile:
    """For one thread at a time. Its methods raise Rejected, and can be tried again later."""

    def __init__(self, path: Path, codec: MapCodec) -> None:
        self.path = Path(os.path.realpath(path))  # a rename would replace a link itself
        self._codec = codec
        self._lock: int | None = None
        self._known: _Signature | None = None  # of what was last read whole, or written
        self._written: object = None
        self._refused: tuple[_Signature, Rejected] | None = None

    def sync(self, saved: Saved | None) -> Saved | None:
        """Write `saved`. But if the file holds a map that was not seen yet, return that instead."""
        try:
            self._check_kind()
            self._take_lock()
        except OSError as error:  # a map on a read-only disk is still of use
            if (found := self._read_if_new()) is not None:
                return found
            raise _unwritable(error) from None
        if (found := self._read_if_new()) is not None or saved is None:
            return found
        try:  # only what has changed, since flash memory wears out
            if (gist := self._codec.gist(saved)) != self._written or not self.path.exists():
                self._write(self._codec.encode(saved))
                self._written = gist
        except OSError as error:
            raise _unwritable(error) from None
        return None

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _check_kind(self) -> None:
        with suppress(FileNotFoundError):
            if not stat.S_ISREG(self.path.stat().st_mode):
                raise Rejected(UNWRITABLE, "it is a folder or a device, not a file")

    def _take_lock(self) -> None:
        """On a file beside it, since each save is a new file. It ends with the process."""
        path = self._beside("lock")
        with suppress(FileNotFoundError):
            if self._lock is not None and os.path.samestat(os.fstat(self._lock), path.stat()):
                return
        self.close()
        lock = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(lock)
            if isinstance(error, BlockingIOError):
                raise Rejected(IN_USE, "another agent is using it") from None
            raise
        self._lock = lock

    def _read_if_new(self) -> Saved | None:
        try:
            with self.path.open("rb") as file:
                signature = _signature(os.fstat(file.fileno()))
                if signature == self._known:
                    return None
                if self._refused is not None and self._refused[0] == signature:
                    raise Rejected(self._refused[1].cause, self._refused[1].detail)
                try:
                    check_title(start := file.read(_TITLE_BYTES))
                    if signature[1] > _MOST_BYTES:
                        raise Rejected(DAMAGED, "it is damaged: it is larger than 1 GiB")
                    found = self._codec.decode(start + file.read())
                except Rejected as error:
                    self._refused = signature, Rejected(error.cause, error.detail)
                    raise
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise Rejected(UNREADABLE, f"it cannot be read: {error.strerror}") from None
        self._known, self._written = signature, None
        return found

    def _write(self, data: bytes) -> None:
        """A power cut leaves the old map or the new."""
        draft, exists = self._beside("part"), self.path.exists()
        if exists and not os.access(self.path, os.W_OK):  # which a rename would not respect
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        try:
            with draft.open("wb") as file:
                if exists:
                    with suppress(OSError):  # FAT has no modes
                        os.fchmod(file.fileno(), stat.S_IMODE(self.path.stat().st_mode))
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.path)
        except OSError:
            draft.unlink(missing_ok=True)
            raise
        self._known = _signature(self.path.stat())
        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def _beside(self, ending: str) -> Path:
        return self.path.with_name(f".{self.path.name}.{ending}")


def _signature(status: os.stat_result) -> _Signature:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _unwritable(error: OSError) -> Rejected:
    missing = isinstance(error, FileNotFoundError)
    reason = "its folder does not exist" if missing else error.strerror
    return Rejected(UNWRITABLE, f"it cannot be written: {reason}")
