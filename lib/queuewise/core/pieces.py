"""Finished pieces of a sweep on disk, keyed by their inputs and by the code that made them."""

import hashlib
import inspect
import pickle
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import joblib

from queuewise.core.storage import fingerprint, source_files, write_files

_PACKAGE = Path(__file__).resolve().parents[1]
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "casadi")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Piece(NamedTuple):
    """What one task returned, and the processor time that it took."""

    value: Any
    seconds: float


@cache
def code_version(function: Callable[..., Any]) -> str:
    """Fingerprint all the code that a function may reach."""
    home = Path(inspect.getfile(function)).resolve()
    if home.is_relative_to(_PACKAGE):
        # No paper's package imports another, so work on one leaves the others' pieces valid.
        own_package = _PACKAGE / home.relative_to(_PACKAGE).parts[0]
        files = source_files(_PACKAGE / "core", "*.py") + source_files(own_package, "*.py")
    else:
        files = source_files(_PACKAGE, "*.py")
    source = home if home.is_file() else inspect.getsource(function)
    libraries = map(version, _NUMERICAL_LIBRARIES)
    return fingerprint([function.__qualname__, source, *files, *libraries])


def piece_path(folder: Path, function: Callable[..., Any], task: Mapping[str, Any]) -> Path:
    """Return the file in which the outcome of one task is kept."""
    key = fingerprint([code_version(function), joblib.hash(dict(task), hash_name="sha1")])
    return folder / function.__name__ / key


def save_piece(path: Path, piece: Piece) -> None:
    """Store a piece behind its checksum."""
    payload = pickle.dumps(piece)
    write_files({path: hashlib.sha256(payload).digest() + payload})


def load_piece(path: Path) -> Piece | None:
    """Return a stored piece, or None if it is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return pickle.loads(payload) if hashlib.sha256(payload).digest() == checksum else None
