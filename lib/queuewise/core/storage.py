"""Writing that is all or nothing, and fingerprints that tell when stored work is stale."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path


def _sibling(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.part")


def write_files(contents: Mapping[Path, bytes | str]) -> None:
    """Write files so that none is half written, and none changes until all are on disk."""
    drafts = {path: _sibling(path) for path in contents}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path].write_bytes(content.encode() if isinstance(content, str) else content)
        for path, draft in drafts.items():
            os.replace(draft, path)
    finally:
        for draft in filter(Path.exists, drafts.values()):
            draft.unlink()


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield an empty folder that takes the place of ``folder`` if the block succeeds."""
    draft, previous = _sibling(folder), _sibling(folder)
    draft.mkdir(parents=True)
    try:
        yield draft
        if folder.exists():
            folder.rename(previous)
        draft.rename(folder)
    finally:
        if previous.exists() and not folder.exists():
            previous.rename(folder)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(previous, ignore_errors=True)


def source_files(folder: Path, pattern: str = "*") -> list[Path]:
    """List the files below a folder, without caches and hidden files."""
    return [
        path
        for path in sorted(folder.rglob(pattern))
        if path.is_file()
        and not any(
            part.startswith((".", "__pycache__")) for part in path.relative_to(folder).parts
        )
    ]


def fingerprint(parts: Iterable[Path | str]) -> str:
    """Digest strings, and files by name and content, so that the folder they are in may move."""
    digest = hashlib.sha256()
    for part in parts:
        content = (
            part.name.encode() + part.read_bytes() if isinstance(part, Path) else part.encode()
        )
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()
