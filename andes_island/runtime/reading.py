"""Reading users' files safely, and writing ours without ever leaving half of one."""

import hashlib
import json
import logging
import os
import re
import tomllib
import zipfile
from pathlib import Path
from typing import Any

from ..errors import InputError
from .encodings import decode

MAX_FILE_BYTES = 500 * 2**20
MAX_UNPACKED_BYTES = 2 * 2**30

_USUAL_CURE = "Text needs quotes, and numbers a decimal point."
_TOML_CURES = (  # what the faulty line or the error shows, and the cure for it
    (r"^\s*```", "Remove the Markdown fence, which is the lines with three backticks."),
    ("[\u00a0\u2007\u200b\u202f]", "That line has a no-break or zero-width space. Type it again."),
    ("[\u2018\u2019\u201c\u201d]", "That line has typographic quotes. Use plain ones."),
    (r'"[^"]*\\', "Write a Windows path in single quotes, or with forward slashes."),
    (
        "overwrite|twice|redefine",
        "That key or table is there twice. Keep one, or write [[table]] for a list.",
    ),
    ("end of document", "A bracket or a quote is never closed."),
)

logger = logging.getLogger(__name__)


def check_spellable(path: str | os.PathLike[str]) -> None:
    try:
        if b"\0" in os.fsencode(path):
            raise InputError(f"{os.fspath(path)[:80]!r} is not a usable file name.")
    except UnicodeEncodeError:
        raise InputError(
            f"This system's locale cannot spell the path {os.fspath(path)!a}. Set PYTHONUTF8=1."
        ) from None


def is_folder(path: Path) -> bool:
    check_spellable(path)
    return os.path.isdir(path)


def check_readable(path: Path) -> None:
    """Refuse a missing, empty or oversized file before any of it is parsed."""
    try:
        if is_folder(path):
            raise InputError(f"{path} is a folder. Name a file.")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if size == 0:
        raise InputError(f"{path} is empty. Save or export it again.")
    if size > MAX_FILE_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES >> 20} MiB. Is it the right file?")


def check_workbook(path: Path) -> None:
    check_readable(path)
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except zipfile.BadZipFile:
        raise InputError(f"{path} is truncated or not an xlsx workbook. Save it again as xlsx.") from None
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB.")


def read_text(path: Path) -> str:
    """The file's text with Unix line ends, whatever its encoding."""
    check_readable(path)
    data = path.read_bytes()
    try:
        text = decode(data, path)
    except UnicodeDecodeError:
        raise InputError(f"{path} is truncated or wrongly encoded. Save it again as UTF-8.") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00").lstrip("\ufeff")
    if "\x00" in text:
        raise InputError(f"{path} is not a text file. Is it the right file?")
    if not text.strip():
        raise InputError(f"{path} is empty. Save or export it again.")
    return text


def file_record(path: Path) -> dict[str, str]:
    """What a report says of an input."""
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"name": path.name, "path": str(path.absolute()), "sha256": digest}


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Is the file truncated?"
        ) from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply. Is it the right file?") from None


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        cure = next((cure for sign, cure in _TOML_CURES if re.search(sign, f"{line}\n{error}")), _USUAL_CURE)
        raise InputError(f"{path} is not valid TOML: {error}. {cure}") from None
