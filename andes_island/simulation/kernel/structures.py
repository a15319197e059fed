"""The structures of `kernel.h` as ctypes, read from that file so that the two cannot drift apart."""

import ctypes
import re
from pathlib import Path
from typing import Any

HEADER = Path(__file__).with_name("kernel.h")


def _structures() -> dict[str, Any]:
    kinds: dict[str, Any] = {"Int": ctypes.c_int64, "double": ctypes.c_double}
    code = re.sub(r"(?s)/\*.*?\*/", "", HEADER.read_text(encoding="utf-8"))
    for body, name in re.findall(r"(?s)typedef struct \{(.*?)\} (\w+);", code):
        declared = re.findall(r"(?m)^\s*(\w+) ([*(]*)(\w+)", body)
        fields = [(field, ctypes.c_void_p if pointer else kinds[kind]) for kind, pointer, field in declared]
        kinds[name] = type(name, (ctypes.Structure,), {"_fields_": fields})
    return kinds


STRUCTURES = _structures()
