"""Builds the kernel for Windows and macOS. Their linkers refuse a symbol that is left open."""

import runpy
import tempfile
from pathlib import Path

compiling = runpy.run_path(str(Path(__file__).parents[1] / "andes_island/simulation/kernel/compiling.py"))
# Zig's name for the target, Python's for its system, the variant, and how such a library begins.
TARGETS = [
    ("x86_64-windows-gnu", "win32", "avx2", b"MZ"),
    ("aarch64-macos", "darwin", "plain", b"\xcf\xfa\xed\xfe"),
]

with tempfile.TemporaryDirectory() as folder:
    for target, system, variant, magic in TARGETS:
        library = Path(folder, compiling["library_name"](variant, system))
        compiling["compile_with"]([*compiling["ZIG"], "-target", target], variant, library, system)
        content = library.read_bytes()
        assert content.startswith(magic) and b"advance" in content and b"release" in content
        print(f"The kernel links for {target}.")
