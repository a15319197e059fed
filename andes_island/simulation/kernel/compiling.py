"""Compiles the kernel. It imports nothing of the package, so that building a wheel can use it too."""

import hashlib
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

FOLDER = Path(__file__).parent
SOURCES = sorted(FOLDER.glob("*.c"))
# A library for any processor of its kind, and one for those x86 processors that have these instructions.
VARIANTS = {"plain": (), "avx2": ("-mavx2", "-mfma")}
_OPTIONS = ("-O3", "-std=gnu11", "-shared", "-fvisibility=hidden", "-fno-math-errno", "-fno-trapping-math")
# The linkers of Windows and macOS refuse an open symbol unasked.
_SYSTEM_OPTIONS = {"win32": (), "linux": ("-fPIC", "-lm", "-Wl,-z,defs")}
ZIG = [sys.executable, "-m", "ziglang", "cc"]  # a C compiler that pip can install


class CompileError(Exception):
    pass


def library_name(variant: str, system: str = sys.platform) -> str:
    """It changes with the sources, so that a stale library is never loaded."""
    texts = [file.read_text(encoding="utf-8") for file in sorted(FOLDER.glob("*.[ch]"))]
    digest = hashlib.sha256(repr((texts, _OPTIONS, VARIANTS[variant])).encode()).hexdigest()[:16]
    return f"kernel-{variant}-{digest}" + {"win32": ".dll", "darwin": ".dylib"}.get(system, ".so")


def system_compiler() -> list[str]:
    """Its command, which is empty if there is none."""
    if chosen := os.environ.get("CC"):
        return [word.strip('"') for word in shlex.split(chosen, posix=os.name != "nt")]
    # On Windows, GCC misaligns the stack for AVX (its bug 54412), and Clang needs Microsoft's libraries.
    names = () if os.name == "nt" else ("cc", "gcc", "clang")
    return [found for name in names if (found := shutil.which(name))][:1]


def compilers() -> Iterator[list[str]]:
    if command := system_compiler():
        yield command
    if importlib.util.find_spec("ziglang"):
        yield ZIG


def compile_with(compiler: Sequence[str], variant: str, target: Path, system: str = sys.platform) -> None:
    options = [*_OPTIONS, *VARIANTS[variant], *_SYSTEM_OPTIONS.get(system, ("-fPIC", "-lm"))]
    options += _zig_options(variant, system) if "ziglang" in compiler else []
    # Some linkers leave other files beside the library, and another process may be loading it.
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        built = Path(scratch, target.name)
        _run([*compiler, *map(str, SOURCES), *options, "-o", str(built)])
        try:
            built.replace(target)
        except PermissionError:  # Windows protects a library that is in use, and its name says it is the same
            if not target.exists():
                raise


def _zig_options(variant: str, system: str) -> list[str]:
    options = ["-s", "-mcpu=x86_64_v3" if variant == "avx2" else "-mcpu=baseline"]
    if system != "win32":
        return options
    # Zig would spend minutes on building MinGW's library. The kernel needs only the one that Windows has.
    headers = Path(importlib.import_module("ziglang").__path__[0], "lib/libc/include/any-windows-any")
    parts = [f"-lapi-ms-win-crt-{part}-l1-1-0" for part in ("heap", "math", "private", "string")]
    return [*options, "-DBARE_DLL", "-nostdlib", "-isystem", str(headers), *parts]


def _run(command: list[str]) -> None:
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    except OSError as error:
        raise CompileError(f"{command[0]} cannot be started ({error.strerror})") from None
    if done.returncode:
        said = next((line for line in done.stderr.splitlines() if "error" in line.lower()), done.stderr)
        raise CompileError(f"{Path(command[0]).name} failed ({' '.join(said.split())[:160]})")


def build(variant: str, target: Path) -> None:
    """With the first compiler that works."""
    failures = []
    for compiler in compilers():
        try:
            return compile_with(compiler, variant, target)
        except CompileError as error:
            failures.append(str(error))
    raise CompileError(" and ".join(failures) or "no C compiler was found")
