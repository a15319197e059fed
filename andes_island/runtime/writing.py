"""Writing our files so that half of one is never left behind."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from .reading import check_spellable


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Prove that the folder takes files or could be made, and leave nothing behind."""
    check_spellable(folder := Path(path))
    try:
        nearest = next(place for place in (folder, *folder.absolute().parents) if os.path.lexists(place))
        with tempfile.TemporaryDirectory(dir=nearest) as probe:
            Path(probe, folder.name).mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from None
    return folder


def writable_folder(path: str | os.PathLike[str]) -> Path:
    folder = check_writable(path)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[Path]:
    """A scratch path that takes the place of `path` only once the block has ended well.

    A `durable` file is on the disk by then, so that it outlasts a power cut too.
    """
    scratch = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield scratch
        if durable:
            with scratch.open("r+b") as written:
                os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str, durable: bool = True) -> None:
    with replacing(path, durable) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace", newline="")
