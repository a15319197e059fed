"""Finding the encoding of a user's text file."""

import codecs
import logging
import re
from pathlib import Path

import chardet

logger = logging.getLogger(__name__)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text, encoding = _guessed(data)
        logger.warning("%s is not UTF-8: read as %s. If names look wrong, save it as UTF-8.", path, encoding)
        return text


def _guessed(data: bytes) -> tuple[str, str]:
    """The text, and how it was read. Numbers read alike in every encoding that is tried."""
    escaped = data.decode("utf-8", "surrogateescape")
    words = set(re.findall(r"[^\x00-\x7f]+", escaped))
    broken = sum(bool(re.search(r"[\udc80-\udcff]", word)) for word in words)
    stray = len(re.findall(r"[\udc80-\udcff]", "".join(words)))
    # Few words of another encoding pass for UTF-8, so where most do, the rest are stray bytes.
    if len(words) >= 2 * broken or 4 * stray <= len("".join(words)):
        mended = re.sub(
            r"[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), escaped
        )
        return mended, "UTF-8 with stray bytes"
    # Whole words of another script can be detected, but not a few accents.
    foreign = b" ".join(
        word for word in re.split(rb"[\s,;'\"]", data[:200_000]) if re.search(rb"[\x80-\xff]{3}", word)
    )
    if re.search(rb"[\x80-\xff]{4}", foreign) and _is_korean(data):
        return data.decode("cp949"), "the Korean code page"
    guess = chardet.detect(foreign)["encoding"] if foreign else None
    encoding = guess if guess and b"0,'".decode(guess, "replace") == "0,'" else "Windows-1252"
    return data.decode(encoding, errors="replace"), encoding


def _is_korean(data: bytes) -> bool:
    """chardet needs more text than a few names.

    Other scripts seldom fall wholly on common Hangul syllables.
    """
    try:
        letters = set(re.findall(r"[^\x00-\x7f]", data.decode("euc-kr")))
    except UnicodeDecodeError:
        return False
    return all("\uac00" <= letter <= "\ud7a3" for letter in letters)
