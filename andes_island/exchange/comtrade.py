"""Curves as COMTRADE (IEEE C37.111-1999) in ASCII: a configuration file and a data file.

A sample is a whole number n, and stands for ``a n + b``. Each has its own time stamp, in microseconds.
"""

import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd

from ..runtime.writing import replacing

_LARGEST, _MISSING = 99_998, 99_999
_NO_DATE = "01/01/2000,00:00:00.000000"  # a simulation has none


def write_comtrade(path: Path, curves: pd.DataFrame, station: str, hertz: float) -> None:
    """`path` is that of the ``.cfg``. Each heading of `curves` ends in its unit, in brackets."""
    low, high = curves.min().fillna(0).to_numpy(), curves.max().fillna(0).to_numpy()
    scale, offset = np.maximum(high - low, 1e-9) / (2 * _LARGEST), (high + low) / 2
    samples = np.nan_to_num(np.round((curves.to_numpy() - offset) / scale), nan=_MISSING)
    count = curves.shape[1]
    lines = [f"{_field(station)},andes-island,1999", f"{count},{count}A,0D"]
    for number, (heading, a, b) in enumerate(zip(curves.columns, scale, offset, strict=True), 1):
        name, _, unit = heading.removesuffix(")").rpartition(" (")
        lines.append(f"{number},{_field(name)},,,{unit},{a:.12g},{b:.12g},0,{-_LARGEST},{_LARGEST},1,1,P")
    lines += [f"{hertz:g}", "0", f"0,{len(curves)}", _NO_DATE, _NO_DATE, "ASCII", "1", ""]
    rows = np.c_[np.arange(len(curves)) + 1, np.round(1e6 * curves.index.to_numpy()), samples]
    with replacing(path.with_suffix(".dat")) as scratch, scratch.open("wb") as file:
        np.savetxt(file, rows, "%d", delimiter=",", newline="\r\n")
    with replacing(path) as scratch:
        scratch.write_bytes("\r\n".join(lines).encode("ascii"))


def _field(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^ -~]|,", " ", plain)[:64].strip()
