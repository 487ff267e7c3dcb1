"""Put a report in a folder, whole or not at all, touching only files that a report wrote there."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..rows import Rows
from . import render
from .document import Figure, Report

MANIFEST = ".polymoments-report.json"
VERSION = 1
# Hexadecimal digits of SHA-256: enough to notice an edit.
_DIGEST_LENGTH = 16
PAGES = ("index.html", "report.md")


def publish(report: Report, out: str | os.PathLike[str]) -> Path:
    """Returns the path of the HTML page."""
    files = {f"{name}.csv": Rows.of_frame(rows).csv().encode() for name, rows in report.rows.items()}
    files |= report.files
    for section in report.sections:
        files |= {f"{block.name}.png": block.png for block in section.blocks if isinstance(block, Figure)}
    files["report.md"] = render.markdown(report).encode()
    files["index.html"] = render.html(report).encode()
    folder = Path(out)
    earlier = require_writable(folder, files)
    digests = {name: _digest(content) for name, content in files.items()}
    files[MANIFEST] = json.dumps({"version": VERSION, "files": digests}, indent=1).encode()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
            for name, content in files.items():
                Path(draft, name).write_bytes(content)
            with _uninterrupted():
                _swap(folder, Path(draft), files, [name for name in earlier if name not in files])
    except OSError as failure:
        raise ValueError(f"cannot write the report to {folder}: {failure.strerror}") from None
    return folder / "index.html"


def require_writable(folder: Path, names: Iterable[str] = PAGES) -> list[str]:
    """Refuse to overwrite what no report wrote. Returns the earlier report's files that are unchanged."""
    existing = next(path for path in [folder, *folder.absolute().parents] if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise ValueError(f"cannot write the report to {folder}: {existing} is not a folder that can be written")
    try:
        recorded = dict(json.loads((folder / MANIFEST).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        recorded = {}
    for name in names:
        if os.path.lexists(folder / name) and (name not in recorded or not (folder / name).is_file()):
            raise ValueError(f"{folder / name} was not written by a report; move it, or choose another folder")
    present = folder.iterdir() if folder.exists() else ()
    listed = [path for path in present if path.name in recorded and path.is_file()]
    return [path.name for path in listed if _digest(path.read_bytes()) == recorded[path.name]]


def _swap(folder: Path, draft: Path, names: Iterable[str], stale: list[str]) -> None:
    """Renames only, and undone if one fails."""
    moves = [(folder / name, draft / f"old-{name}") for name in stale]
    for name in names:
        if (folder / name).exists():
            moves.append((folder / name, draft / f"old-{name}"))
        moves.append((draft / name, folder / name))
    for done, (source, target) in enumerate(moves):
        try:
            os.replace(source, target)
        except BaseException:
            for earlier_source, earlier_target in reversed(moves[:done]):
                os.rename(earlier_target, earlier_source)
            raise


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGEST_LENGTH]


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the end. Only the main thread receives them."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    arrived: list[int] = []
    handlers = {number: signal.signal(number, lambda number, _: arrived.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for pending in arrived:
            signal.raise_signal(pending)
