"""Machine code kept on disk between runs. A cache that fails in any way only costs a compilation."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import platformdirs

from continuation._jit import read_sealed, write_sealed


def cache_folder() -> Path:
    return Path(os.environ.get("DYNLAB_CACHE_DIR") or platformdirs.user_cache_dir("dynlab"))


def cached(description: str, build: Callable[[], bytes]) -> bytes:
    """What `build` returns, for which `description` must name everything that it depends on."""
    key = hashlib.sha256(description.encode()).hexdigest()
    if (code := read_sealed(path := cache_folder() / f"{key}.o", key)) is None:
        write_sealed(path, key, code := build())
    return code
