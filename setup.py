"""Compile the modules that have a .pxd file beside them. pyproject.toml holds everything else.

Without a C compiler the package is installed as plain Python, unless GNEP_REQUIRE_COMPILED=1. With
GNEP_BOUNDS_CHECKS=1, the compiled code checks every index.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from Cython.Compiler import Options
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

IS_CHECKED = os.environ.get("GNEP_BOUNDS_CHECKS") == "1"
IS_REQUIRED = os.environ.get("GNEP_REQUIRE_COMPILED") == "1"
SHARED = "gnep_toolkit._cython"  # Cython's support code for memoryviews, which is then compiled only once
DIRECTIVES = {
    "language_level": 3,
    "infer_types": True,
    "cdivision": True,  # x / 0 is infinite, as in NumPy
    "cpow": True,
    "wraparound": False,
    "auto_pickle": False,
    "boundscheck": IS_CHECKED,
    "initializedcheck": IS_CHECKED,
    "nonecheck": IS_CHECKED,
}
# Without fused multiply-adds, results are rounded alike on every processor, and as in plain Python.
UNIX_FLAGS = [
    "-O1" if IS_CHECKED else "-O3",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-g0",
]


class BuildAllOrNothing(build_ext):
    """The compiled modules call each other in C, so one cannot work without the others."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self):
        for extension in self.extensions:
            extension.extra_compile_args = UNIX_FLAGS if self.compiler.compiler_type == "unix" else []
        try:
            super().build_extensions()
        except (BaseError, CCompilerError) as error:
            if IS_REQUIRED:
                raise
            self.warn(f"gnep-toolkit will run uncompiled: {error}")
            for extension in self.extensions:
                Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
            self.extensions = self.distribution.ext_modules = []


if __name__ == "__main__":
    Options.buffer_max_dims = 3  # a memoryview is passed by value, with room for one dimension fewer
    folder = "build/checked" if IS_CHECKED else "build/cython"
    sources = [path.with_suffix(".py") for path in sorted(Path("gnep_toolkit").rglob("*.pxd"))]
    modules = [
        Extension(".".join(path.with_suffix("").parts), [path.as_posix()], depends=["setup.py"])
        for path in sources
    ]
    setup(
        ext_modules=cythonize(
            [*modules, Extension(SHARED, [f"{folder}/_cython.c"])],
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED,
            build_dir=folder,
            # Elsewhere workers are spawned, and cannot import this file from under pip.
            nthreads=os.cpu_count() if sys.platform == "linux" else 0,
            quiet=True,
        ),
        cmdclass={"build_ext": BuildAllOrNothing},
    )
