"""Reading text as people save it, and writing files so that a failure leaves the old ones whole."""

import errno
import os
import re
import shutil
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from dynlab._errors import InputError
from dynlab._formats.encodings import decoded

# In bytes. A model of 100,000 variables takes a tenth of the first.
LARGEST_MODEL, LARGEST_TABLE, LARGEST_RESULT = 50_000_000, 500_000_000, 2_000_000_000


class FileInUse(InputError):
    """A file cannot be replaced, though others can be written beside it."""


def book_and_sheet(path: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """A sheet of a workbook is named as in book.xlsx#sheet."""
    parts = re.fullmatch(r"(.*\.xls[xm])#(.*)", str(path), re.I | re.S)
    return (Path(parts[1]), parts[2]) if parts else (Path(path), None)


def read_bytes(path: Path, largest: int) -> bytes:
    """In pieces, since a device or a pipe may never end."""
    try:
        with path.open("rb") as file:
            data, stated = bytearray(), os.fstat(file.fileno()).st_size
            while max(stated, len(data)) <= largest and (piece := file.read(1 << 20)):
                data += piece
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', 'it is no name of a file')}."
        ) from None
    if max(stated, len(data)) > largest:
        raise InputError(f"{path}: it is larger than {largest // 10**6:,} MB, the limit for such a file.")
    return bytes(data)


def read_text(path: Path, largest: int, encoding: str | None = None) -> str:
    return decoded(read_bytes(path, largest), path, encoding)


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its target first, and replace the targets only once all are complete."""
    drafts: dict[Path, Path] = {}
    try:
        for path, data in contents.items():
            if path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
            with draft.open("wb") as file:
                drafts[path] = draft
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        _replace_all(drafts)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _replace_all(drafts: Mapping[Path, Path]) -> None:
    """All of them or none. Windows lets nobody replace a file that a program such as Excel has open."""
    kept = {
        path: draft.with_suffix(".old") for path, draft in drafts.items() if len(drafts) > 1 and path.exists()
    }
    replaced = []
    try:
        for path, draft in drafts.items():
            if path in kept:
                _duplicate(path, kept[path])
            draft.replace(path)
            replaced.append(path)
    except OSError as error:
        for own in replaced:
            if own in kept:
                kept.pop(own).replace(own)
            else:
                own.unlink()
        advice = "If a program such as Excel has it open, close it there."
        if isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ETXTBSY):
            raise FileInUse(f"cannot replace {path}: {error.strerror}. {advice}") from None
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
    finally:
        for old in kept.values():
            with suppress(OSError):
                old.unlink()


def _duplicate(path: Path, other: Path) -> None:
    """A second name for a locked file could not be removed on Windows, and not every disk has such names."""
    with suppress(OSError):
        if os.name != "nt":
            return os.link(path, other)
    shutil.copyfile(path, other)
    return None
