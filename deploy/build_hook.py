"""Has pip build the kernels, where there is a compiler.

The wheel still suits any machine: one that cannot use this build runs the kernels' twins.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Kernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        sys.path.insert(0, self.root)
        from drivers.compiler import build
        from dsp.errors import CardiopiError
        from dsp.native import KERNELS, types_path

        self._scratch = tempfile.TemporaryDirectory()
        try:
            if version == "editable":
                build(KERNELS)
            else:
                path = build(KERNELS, Path(self._scratch.name))
                for file in (path, types_path(path)):
                    build_data["force_include"][str(file)] = f"dsp/kernels/{file.name}"
        except (CardiopiError, OSError) as error:
            self.app.display_warning(f"cardiopi will be slower without its kernels: {error}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
