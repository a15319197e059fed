"""Compiles the kernel into the package while it is built, so that running it needs no compiler."""

import platform
import runpy
import sysconfig
import tempfile
from contextlib import suppress
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

compiling = runpy.run_path(str(Path(__file__).parent / "andes_island/simulation/kernel/compiling.py"))


class KernelHook(BuildHookInterface):
    def dependencies(self):
        """Zig's C compiler is a large download, so it is fetched only where no other works."""
        command = compiling["system_compiler"]()
        with tempfile.TemporaryDirectory() as folder, suppress(compiling["CompileError"]):
            if command:
                compiling["compile_with"](command, "plain", Path(folder, compiling["library_name"]("plain")))
                return []
        return ["ziglang"]

    def initialize(self, version, build_data):
        is_x86 = platform.machine().lower() in ("x86_64", "amd64")
        for variant in compiling["VARIANTS"] if is_x86 else ["plain"]:
            library = compiling["FOLDER"] / compiling["library_name"](variant)
            try:
                compiling["build"](variant, library)
            except compiling["CompileError"] as error:
                self.app.display_warning(f"The kernel is left to be compiled on first use, as {error}.")
                return
            build_data["artifacts"].append(library.relative_to(self.root).as_posix())
        # The kernel does not link to Python, so one wheel serves every version of it.
        build_data["pure_python"] = False
        build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
