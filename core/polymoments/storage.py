"""Reading and writing files: with a size limit one way, and whole or not at all the other."""

from __future__ import annotations

import codecs
import os
import re
import shutil
from pathlib import Path

FilePath = str | os.PathLike[str]

_BYTE_ORDER_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))
# UTF-16 with no mark shows in its first bytes: in Latin text, every other one is 0.
_SAMPLE_BYTES = 200
# A number of years, as Shift-JIS writes it. No Western text has these bytes.
_JAPANESE_YEARS = re.compile(rb"\d\x94N")
# A draft is named after this much of its file's name, so that it is never too long for the file system.
_DRAFT_NAME = 100


def read_bytes(path: object, limit: int) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, got {type(path).__name__}")
    try:
        with open(path, "rb") as file:
            content = file.read(limit + 1)
    except OSError as failure:
        raise ValueError(f"cannot read {str(path)[:200]}: {failure.strerror}") from None
    if len(content) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit / 1e6:g} MB")
    return content


def read_text(path: object, limit: int) -> str:
    """Return the text of a file of at most `limit` bytes."""
    return decode(read_bytes(path, limit))


def decode(content: bytes) -> str:
    """Return text in the encodings that editors and spreadsheets save."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp932" if _JAPANESE_YEARS.search(content) else "cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _encoding(content: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return name
    sample = content[:_SAMPLE_BYTES]
    if sample.count(0) > len(sample) / 3:
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8-sig"


def write_whole(path: FilePath, content: str | bytes) -> None:
    """Write a draft beside the file and rename it, so that a failure leaves what was there."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:_DRAFT_NAME]}.{os.urandom(4).hex()}")
    try:
        if target.exists() and not target.is_file():
            raise ValueError(f"cannot write {path}: it is not a regular file")
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as failure:
        raise ValueError(f"cannot write {path}: {failure.strerror}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()
