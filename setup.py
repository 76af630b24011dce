"""Build the Cython extensions in ext/. The metadata is in pyproject.toml.

EXACTHOP_SANITIZE=1 builds them with bounds checks and AddressSanitizer.
"""

import multiprocessing
import os
import sys
import sysconfig
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py
from setuptools.command.sdist import sdist

EXT = Path("ext")
FOLDERS = [str(path) for path in sorted(EXT.iterdir()) if path.is_dir()]
SANITIZE = os.environ.get("EXACTHOP_SANITIZE") == "1"
BUILD = Path("build", "checked") if SANITIZE else Path("build")  # never mix the two kinds
GENERATED = BUILD / "cython"
MSVC = sys.platform == "win32"
X86 = not MSVC and sysconfig.get_platform().endswith("x86_64")
SHIPPED = ["ext/**/*", "docs/**/*", "tests/**/*", ".ci/run"]

# Error-free transformations need every rounding to happen as written. These come after the user's
# CFLAGS and override them. The linker gets them too, or it may add code that makes the whole
# process flush subnormal numbers to zero; for that, only a later -O cancels -Ofast.
STRICT = ["-O3", "-fno-fast-math", "-fno-unsafe-math-optimizations", "-ffp-contract=off"]

# Kernels written over ext/support/lanes.h: module -> (source, macros). Each is built once for
# any processor and, on x86-64, once for each instruction set; the choice is made at run time.
INSTRUCTION_SETS = {
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq", "-mavx512vl"],
}
LANE_KERNELS = {
    "modular": ("modular.pyx", ["EH_LANES", "EH_MODULAR"]),
    "doubles": ("doubles.pyx", []),
    "batched": ("doubles.pyx", ["EH_LANES"]),
}
LANE_KERNELS |= {path.stem: (path.name, []) for path in sorted(EXT.glob("multidouble/*.pyx"))}


def extension(name, source, macros=(), flags=()):
    compile_flags = ["/fp:precise"] if MSVC else [*STRICT, "-g0", "-fno-math-errno", *flags]
    link_flags = [] if MSVC else [*STRICT]
    if SANITIZE:
        link_flags += ["-fsanitize=address"]
        compile_flags += ["-O1", "-g", "-fno-omit-frame-pointer", "-fsanitize=address"]
    return Extension(
        f"exacthop._ext.{name}",
        [source.as_posix()],
        include_dirs=[*FOLDERS, numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")]
        + [(macro, "1") for macro in macros],
        extra_compile_args=compile_flags,
        extra_link_args=link_flags,
        depends=[path.as_posix() for path in sorted(EXT.glob("*/*.h"))],
    )


def instance(name, source):
    """A one-line source, since Cython makes one module from one file."""
    path = GENERATED / f"{name}_instance.pyx"
    text = f'include "{source}"\n'
    if not path.exists() or path.read_text() != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return path


def extensions():
    templates = {source for source, _ in LANE_KERNELS.values()}
    for path in sorted(EXT.glob("*/*.pyx")):
        if path.name not in templates:
            yield extension(path.stem, path)
    for name, (source, macros) in LANE_KERNELS.items():
        yield extension(name, instance(name, source), macros)
        for suffix, flags in INSTRUCTION_SETS.items() if X86 else ():
            variant = f"{name}_{suffix}"
            yield extension(variant, instance(variant, source), macros, flags)


def translate(modules, processes=0):
    return cythonize(
        list(modules),
        nthreads=processes,
        build_dir=str(GENERATED),
        include_path=FOLDERS,
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "binding": False,  # plain built-in functions, which take far less C to compile
        },
    )


class BuildExtensions(build_ext):
    """Runs Cython only when something is compiled, so that metadata and the sdist need no C."""

    def build_extensions(self):
        # Any other way to start a process would run the build frontend's script again.
        forks = multiprocessing.get_start_method() == "fork"
        translated = translate(self.extensions, self.parallel if forks else 0)
        sources = {module.name: module.sources for module in translated}
        for module in self.extensions:
            module.sources = sources[module.name]
        super().build_extensions()


class BuildModules(build_py):
    """Drops the modules that an earlier build left behind and the source no longer has.

    setuptools would install them, and an old package hides a new module of the same name.
    """

    def run(self):
        package = Path(self.build_lib, "exacthop")
        for path in [*package.rglob("*.py"), *package.rglob("*.pyi")]:
            if not Path("src", path.relative_to(self.build_lib)).exists():
                path.unlink()
        super().run()


class SourceArchive(sdist):
    """Adds what it takes to build, test and read the package."""

    def make_distribution(self):
        for pattern in SHIPPED:
            paths = (path for path in Path().glob(pattern) if "__pycache__" not in path.parts)
            self.filelist.extend(str(path) for path in paths if path.is_file())
        self.filelist.sort()
        self.filelist.remove_duplicates()
        super().make_distribution()


if __name__ == "__main__":
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    setup(
        ext_modules=list(extensions()),
        cmdclass={"build_py": BuildModules, "build_ext": BuildExtensions, "sdist": SourceArchive},
        options={
            "build": {"build_base": str(BUILD)},
            "build_ext": {"parallel": min(cores or 1, 8)},
        },
    )
