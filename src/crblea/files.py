"""Paths as users give them, locks, and writing so that a kill leaves either the old content or the new."""

import codecs
import os
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO


def as_path(path: Any) -> Path:
    """Any path-like object as a `Path`, with `~` for the home folder."""
    return Path(os.path.expanduser(os.fsdecode(path)))


def decoded(content: bytes) -> str:
    """Text in UTF-8, or in UTF-16 with the byte order mark that Windows writes."""
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if wide else "utf-8-sig")


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    path = as_path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def lock(file: BinaryIO) -> bool:
    """Take an open file for this run alone; False if another has it. A kill frees it too."""
    try:
        _set_lock(file, True)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some network file systems have no locks
        pass
    return True


def unlock(file: BinaryIO) -> None:
    """Closing would not do, if a process that was forked meanwhile still has the file."""
    with suppress(OSError):
        _set_lock(file, False)


def _set_lock(file: BinaryIO, locked: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        file.seek(0)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if locked else fcntl.LOCK_UN)
