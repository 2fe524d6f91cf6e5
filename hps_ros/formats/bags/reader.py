"""A rosbag2 recording, MCAP or SQLite, whose faults come out as InputError."""

import re
import shutil
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from difflib import get_close_matches
from importlib import import_module
from io import BytesIO
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from hps_ros.errors import InputError, Rejected
from hps_ros.formats.bags.message_types import (
    GROWN_SINCE_HUMBLE,
    humble_typestore,
    typestore,
    typestore_of,
)
from hps_ros.formats.text import read_text
from hps_ros.wording import some

TOPICS_LISTED = 8
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_ZSTD_SUFFIXES = (".zstd", ".zst")
_STORAGE_NAME = re.compile(r"[^.].*\.(mcap|db3)(\.zstd?)?")
_MOST_METADATA_BYTES = 2**26
_STORAGE_SUFFIXES = {b"\x89MCAP": ".mcap", b"SQLit": ".db3"}


class Bag:
    """An open recording."""

    def __init__(self, path: Path, readers: list[Any]) -> None:
        self.path = path
        self._readers = readers  # one for each file
        self._connections: dict[str, list[Any]] = {}
        self._stores: dict[str, Any] = {}
        for connection in (each for reader in readers for each in reader.connections):
            self._connections.setdefault(full_name(connection.topic), []).append(connection)

    def __contains__(self, topic: str) -> bool:
        return topic in self._connections

    def topics_of(self, message_type: str) -> list[str]:
        return [
            topic
            for topic, connections in self._connections.items()
            if all(connection.msgtype == message_type for connection in connections)
        ]

    def type_of(self, topic: str, allowed: Collection[str]) -> str:
        if topic not in self:
            raise InputError(
                f"{self.path}: there is no topic {topic}. {self._hint(topic, allowed)}"
            )
        connections = self._connections[topic]
        types = sorted({connection.msgtype for connection in connections})
        if len(types) > 1 or types[0] not in allowed:
            raise InputError(
                f"{self.path}: {topic} holds {' and '.join(types)}. "
                f"Name a topic that holds just one of {', '.join(allowed)}."
            )
        own_hash = typestore().hash_rihs01(types[0]) if types[0].startswith("hps_ros/") else None
        for connection in connections:
            if (
                own_hash
                and connection.digest.startswith("RIHS01")
                and connection.digest != own_hash
            ):
                raise InputError(
                    f"{self.path}: {topic} was recorded with another definition of {types[0]}. "
                    "Replay it with the version of hps_ros that recorded it."
                )
        return str(types[0])

    def records(self, topics: Collection[str]) -> Iterator[tuple[str, str, int, bytes]]:
        """The topic, type, time of recording and bytes of each message, in one pass."""
        for reader in self._readers:
            connections = [each for each in reader.connections if full_name(each.topic) in topics]
            if not connections:  # To rosbags, no connections means all of them.
                continue
            with _explained(self.path):
                for connection, recorded, data in reader.messages(connections):
                    yield full_name(connection.topic), connection.msgtype, recorded, data

    def decode(self, topic: str, data: bytes) -> Any:
        connection = self._connections[topic][0]
        if topic not in self._stores:
            with _explained(self.path):
                self._stores[topic] = typestore_of(connection)
        try:
            return _decode(data, connection.msgtype, self._stores[topic])
        except Rejected:
            if connection.msgtype not in GROWN_SINCE_HUMBLE:
                raise
        return _decode(data, connection.msgtype, humble_typestore())

    def _hint(self, topic: str, allowed: Collection[str]) -> str:
        usable = [name for name, found in self._connections.items() if found[0].msgtype in allowed]
        if not usable:
            return f"Record one of these types: {', '.join(allowed)}."
        nearest = get_close_matches(topic, usable, n=TOPICS_LISTED, cutoff=0)
        return f"Name one that it has, such as {', '.join(nearest)}."


def full_name(topic: str) -> str:
    return "/" + topic.removeprefix("/")


def _decode(data: bytes, message_type: str, store: Any) -> Any:
    try:
        if data[:4] == _ZSTD_MAGIC:  # Only metadata.yaml says that each message is compressed.
            with _zstd().open(BytesIO(data), "rb") as packed:
                data = packed.read()
        return store.deserialize_cdr(data, message_type)
    except Exception as error:  # Which one depends on the damage and on the rosbags version.
        raise Rejected("malformed", f"the bytes are not a {message_type}: {error}") from None


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """`path` is the bag's folder, its metadata.yaml, or one .mcap or .db3 file, perhaps .zstd."""
    typestore()  # Explains a missing rosbags.
    from rosbags.rosbag2 import Reader

    if not path.exists():
        raise InputError(f"{path}: there is no such bag. Name a rosbag2 folder, .mcap or .db3.")
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_file() and path.suffix == ".bag":
        raise InputError(f"{path}: this is a ROS 1 bag. Convert it with rosbags-convert.")
    if path.is_dir() and not (path / "metadata.yaml").is_file():
        raise InputError(
            f"{path}: there is no metadata.yaml here. Name the .mcap or .db3 file itself, "
            "or run `ros2 bag reindex` on the folder."
        )
    with ExitStack() as stack:
        readers = []
        for file in _storage_files(path) if path.is_dir() else [path]:
            storage = file
            if file.suffix in _ZSTD_SUFFIXES:
                storage = _unpacked(file, Path(stack.enter_context(TemporaryDirectory())))
            with _explained(path):
                readers.append(reader := Reader(storage))
                reader.open()
            stack.callback(reader.close)
        yield Bag(path, readers)


def _storage_files(folder: Path) -> list[Path]:
    """In their order. They say all else themselves, which metadata.yaml often leaves empty."""
    with _explained(folder):
        text = read_text(folder / "metadata.yaml", _MOST_METADATA_BYTES).content
        metadata = yaml.load(text, yaml.BaseLoader) or {}
        listed = (metadata.get("rosbag2_bagfile_information") or {}).get("relative_file_paths")
        files = [folder / PurePath(name).name for name in listed or () if name]
    if missing := [file.name for file in files if not file.is_file()]:
        raise InputError(
            f"{folder}: metadata.yaml lists {some(missing)}, which the folder lacks. Copy it "
            "again, or run `ros2 bag reindex` on the folder."
        )
    if not files:
        found = [file for file in folder.iterdir() if _STORAGE_NAME.fullmatch(file.name)]
        # A player leaves the unpacked copy beside a packed file. Part 10 comes after part 9.
        files = [file for file in found if file.with_suffix("") not in found]
        files.sort(key=lambda file: (len(file.name.partition(".")[0]), file.name))
    if not files:
        raise InputError(f"{folder}: there is no .mcap or .db3 file here. Copy the bag again.")
    return files


def _unpacked(path: Path, folder: Path) -> Path:
    """Both storage formats need to seek, which a zstd stream cannot."""
    zstd, copy = _zstd(), folder / "bag"
    try:
        with zstd.open(path, "rb") as packed, copy.open("wb") as plain:
            signature = packed.read(5)
            suffix = _STORAGE_SUFFIXES.get(signature)
            if suffix:
                plain.write(signature)
                shutil.copyfileobj(packed, plain)
    except (OSError, EOFError, zstd.ZstdError) as error:
        mend = f"Check that it is readable, and that {folder.parent} has room (TMPDIR moves that)"
        mend = mend if isinstance(error, OSError) else "Copy it again"
        cause = str(error).rstrip(".")
        raise InputError(f"{path}: cannot decompress it: {cause}. {mend}.") from None
    if not suffix:
        raise InputError(f"{path}: it holds neither MCAP nor SQLite. Name a rosbag2 recording.")
    return copy.rename(copy.with_suffix(suffix))


def _zstd() -> Any:
    """Whichever binding came with this version of rosbags."""
    for name in ("compression.zstd", "backports.zstd"):
        with suppress(ImportError):
            return import_module(name)
    return import_module("zstandard")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # SQLite, zstd, lz4, YAML and struct each have their own.
        cause = str(error).rstrip(".") or type(error).__name__
        raise InputError(
            f"{path}: this is not a readable rosbag2 recording: {cause}. If the recorder was "
            "killed, repair it with `mcap recover` or `ros2 bag reindex`; else copy it again."
        ) from None
