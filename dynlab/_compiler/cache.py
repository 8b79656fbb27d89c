"""Machine code kept on disk between runs. A cache that fails in any way only costs a compilation."""

import contextlib
import hashlib
import os
import uuid
from collections.abc import Callable
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("DYNLAB_CACHE_DIR") or platformdirs.user_cache_dir("dynlab"))


def cached(description: str, build: Callable[[], bytes]) -> bytes:
    """What `build` returns, for which `description` must name everything that it depends on."""
    folder = cache_folder()
    key = hashlib.sha256(description.encode()).hexdigest()
    path = folder / f"{key}.o"

    def seal(code: bytes) -> bytes:
        return hashlib.sha256(key.encode() + code).digest()

    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == seal(stored[32:]):
            return stored[32:]
    code = build()
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        draft.write_bytes(seal(code) + code)
        draft.replace(path)
    return code
