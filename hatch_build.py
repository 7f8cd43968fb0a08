"""Compiles the dump reader's C into the wheel, so that reading a dump needs no compiler."""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Decoders(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        if version == "editable":  # its C may change, and is compiled as it is used
            return
        os.environ["HOLTER_CACHE"] = self._scratch.name
        sys.path.insert(0, str(Path(self.root, "toolchain")))
        import holtercc

        try:
            holtercc.find_compiler()
        except holtercc.CompileError as error:
            self.app.display_warning(f"this wheel will compile its decoders when they are first used: {error}")
            return
        for source in sorted(Path(self.root, "host", "holter", "dump").rglob("*.c")):
            library = holtercc.precompile(source, Path(self._scratch.name))
            build_data["force_include"][str(library)] = f"holtercc/{holtercc.PRECOMPILED.name}/{library.name}"
        # They are plain libraries, which cffi loads into any Python.
        platform = self.build_config.builder.get_best_matching_tag().split("-")[2]
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
