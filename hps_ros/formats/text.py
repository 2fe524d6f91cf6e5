"""Reads a text file in whichever encoding it was saved, and replaces one safely."""

import codecs
from dataclasses import dataclass
from pathlib import Path

from hps_ros.errors import InputError

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "a gzip archive",
    b"\x89MCAP": "an MCAP recording",
    b"SQLite format": "an SQLite database",
    b"{\\rtf": "rich text",
}


@dataclass(frozen=True)
class Text:
    """A decoded file."""

    content: str  # without a byte-order mark; every line ends in \n alone
    guessed: bool = False  # not Unicode, so letters beyond ASCII were taken as Windows-1252


def read_text(path: Path, max_bytes: int) -> Text:
    too_large = InputError(
        f"{path}: the file is larger than the limit of {max_bytes / 2**20:g} MiB. "
        "Check that it is the right file, or split it."
    )
    try:
        if path.stat().st_size > max_bytes:
            raise too_large
        data = bytearray()
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            while len(data) <= max_bytes and (block := file.read(2**20)):
                data += block
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read the file: {cause}. Check its name.") from None
    if len(data) > max_bytes:
        raise too_large
    return decode_text(bytes(data), str(path))


def decode_text(data: bytes, source: str) -> Text:
    """Decode UTF-8, UTF-16, UTF-32 or a Windows code page. `source` names it in messages."""
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{source}: this is {kind}, not plain text. Save it as UTF-8 text.")
    encoding = _evident_encoding(data)
    guessed = False
    try:
        content = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"{source}:{line}: the file starts as {encoding.upper()} but is damaged here. "
                "Save it again as UTF-8."
            ) from None
        content, guessed = data.decode("cp1252", "replace"), True
    # Files that were joined end to end have marks in the middle. DOS ends a file with Ctrl-Z.
    content = content.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise InputError(f"{source}:{line}: this is binary data, not text. Save it as UTF-8 text.")
    return Text(content, guessed)


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: mostly ASCII, so every other byte is zero.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def replace_file(path: Path, text: str) -> None:
    """Readers see the old text or the new, never a part."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
