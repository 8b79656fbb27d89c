"""A cache of kernels that is safe to damage and to share.

numba's own has an index beside numbered files. Two processes can leave those at odds, and it loads a
damaged file unchecked. Here each compiled version is one sealed file.

This rests on names that numba does not promise to keep. Without them, each process compiles anew.
"""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from continuation._jit.seals import read_sealed, write_sealed


@cache
def _sources(folder: Path) -> str:
    """A kernel may hold code and constants of the engine, of its own folder and of the one above."""
    engine = Path(__file__).parents[1]
    paths = sorted({*engine.rglob("*.py"), *folder.glob("*.py"), *folder.parent.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest() + numba.__version__


class _Files:
    """The key holds the types of the arguments, and the processor."""

    def __init__(self, stem: Path, source: Path) -> None:
        self._stem, self._source = stem, source

    def _place(self, key: Any) -> tuple[Path, str]:
        name = f"{self._stem.name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.kernel"
        return self._stem.with_name(name), repr(key) + _sources(self._source)

    def load(self, key: Any) -> Any:
        content = read_sealed(*self._place(key))
        return None if content is None else pickle.loads(content)

    def save(self, key: Any, data: Any) -> None:
        write_sealed(*self._place(key), dumps(data))


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stem = Path(self.cache_path) / self._impl.filename_base
        self._cache_file = _Files(stem, Path(function.__code__.co_filename).parent)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first load all that it needs for compiling. Running takes only its runtime."""
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except (AttributeError, TypeError):
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError, AttributeError, TypeError):
            super().save_overload(signature, data)
