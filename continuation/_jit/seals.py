"""Files of a cache. One that is damaged, half written or made for something else reads as absent."""

import contextlib
import hashlib
import uuid
from pathlib import Path


def sealed(purpose: str, content: bytes) -> bytes:
    return hashlib.sha256(purpose.encode() + content).digest() + content


def read_sealed(path: Path, purpose: str) -> bytes | None:
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored == sealed(purpose, stored[32:]):
            return stored[32:]
    return None


def write_sealed(path: Path, purpose: str, content: bytes) -> None:
    """A failure only costs the next process a compilation."""
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    with contextlib.suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            draft.write_bytes(sealed(purpose, content))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
