"""Compiles the kernels. All else about the package is in pyproject.toml.

Each `kernels.py` becomes one extension module, and so does each `kernels/` package, from all its files. Python prefers
an extension to the source beside it, and so runs the source only where there was no compiler.
"""

from __future__ import annotations

import os
import re
import sysconfig
import tempfile
from graphlib import TopologicalSorter
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

RUNTIME = Path("robustmcp/runtime")
GENERATED = Path("build/cython")
SHARED = "robustmcp.runtime._cython"
"""Cython's own support code, which would otherwise be compiled again into every module."""

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "infer_types": True,
    "legacy_implicit_noexcept": True,
    "auto_pickle": False,
}
# Fused multiply-adds round differently, and every build must take the same steps.
FLAGS = {"unix": ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"], "msvc": ["/fp:precise"]}
AVX2_FLAGS = {"unix": ["-mavx2", "-mbmi", "-mbmi2", "-mpopcnt"], "msvc": ["/arch:AVX2"]}


def kernel_modules() -> dict[str, list[Path]]:
    """The source files of each extension."""
    found = {path.with_suffix(""): [path] for path in Path("robustmcp").rglob("kernels.py")}
    for init in Path("robustmcp").rglob("kernels/__init__.py"):
        found[init.with_suffix("")] = in_import_order([*sorted(init.parent.glob("[!_]*.py")), init])
    return {".".join(path.parts): files for path, files in sorted(found.items())}


def in_import_order(files: list[Path]) -> list[Path]:
    """Each file comes after the others of its package that it imports, since C wants a type declared before its use."""
    needs = {
        file.stem: re.findall(r"^from \S+\.kernels\.(\w+) import", file.read_text("utf-8"), re.M) for file in files
    }
    return [files[0].with_name(f"{stem}.py") for stem in TopologicalSorter(needs).static_order()]


def write_cython_source(module: str, files: list[Path]) -> Path:
    """Join the files into one unit, so that calls between them are C calls. Lines keep their numbers."""
    siblings = re.compile(rf"^from (__future__|{re.escape(module)}\.\w+) import (\([^)]*\)|.*)", re.MULTILINE)
    unit = GENERATED.joinpath(*module.split(".")).with_suffix(".pyx")
    unit.parent.mkdir(parents=True, exist_ok=True)
    texts = {unit: "".join(f'include "{file.stem}.pxi"\n' for file in files)}
    for file in files:
        text = siblings.sub(lambda found: "\n" * found[0].count("\n"), file.read_text(encoding="utf-8"))
        text = text.replace("from robustmcp.runtime.intrinsics import", "from robustmcp.runtime.intrinsics cimport")
        texts[unit.with_name(f"{file.stem}.pxi")] = text
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
    return unit


class BuildKernels(build_ext):
    """Builds all kernels, or none if there is no C compiler. An error in a kernel fails the build."""

    def run(self) -> None:
        super().run()
        if not self.inplace:
            # A Python that is started in the checkout imports the checkout, not what was installed from it.
            self.copy_extensions_to_source()

    def build_extensions(self) -> None:
        if not self.has_compiler():
            self.warn("no working C compiler: robustmcp will run its kernels uncompiled")
            self.extensions = []
            return
        self.parallel = self.parallel or os.cpu_count()
        for extension in self.extensions:
            self.translate(extension)
        super().build_extensions()

    def has_compiler(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text("#include <Python.h>\nint probe(void) { return 0; }\n")
            try:
                objects = self.compiler.compile([str(source)], output_dir=folder)
                self.compiler.link_shared_object(objects, "probe.so", output_dir=folder)
            except (CCompilerError, ExecError, PlatformError, OSError):
                return False
        return True

    def translate(self, extension: Extension) -> None:
        """Replace the extension's Python sources with C."""
        from Cython.Build import cythonize
        from Cython.Compiler import Errors

        Errors.LEVEL = 3  # implicit noexcept is meant, and would draw a warning for each function
        module = extension.name.removesuffix(".__init__")
        if module == SHARED:
            unit = Extension(module, [])
        else:
            unit = Extension(module, [str(write_cython_source(module, [Path(file) for file in extension.sources]))])
        options = {"compiler_directives": DIRECTIVES, "shared_utility_qualified_name": SHARED, "include_path": ["."]}
        build_dir = str(GENERATED) if module == SHARED else None
        extension.sources = cythonize([unit], build_dir=build_dir, force=True, quiet=True, **options)[0].sources

    def build_extension(self, extension: Extension) -> None:
        family = "msvc" if self.compiler.compiler_type == "msvc" else "unix"
        extension.include_dirs = [str(RUNTIME)]
        if extension.name != SHARED:
            extension.extra_compile_args = FLAGS[family]
            if targets_x86_64():
                self.add_variants(extension, {"baseline": [], "avx2": AVX2_FLAGS[family]})
        elif family == "unix":
            extension.extra_compile_args = ["-O1", "-g0"]
        super().build_extension(extension)

    def add_variants(self, extension: Extension, variants: dict[str, list[str]]) -> None:
        """Compile the module once for each instruction set, behind an entry point that chooses at import."""
        (entry,) = self.get_export_symbols(extension)
        # Apart from the entry point, these are the names that Cython does not make static.
        text = Path(extension.sources[0]).read_text(encoding="utf-8")
        names = sorted(set(re.findall(r"__pyx_(?:module_is_main|wrapperbase)_\w+", text)))
        for variant, flags in variants.items():
            extension.extra_objects += self.compiler.compile(
                extension.sources,
                output_dir=os.path.join(self.build_temp, variant),
                macros=[(entry, f"start_{variant}"), *((name, f"{name}_{variant}") for name in names)],
                include_dirs=extension.include_dirs,
                extra_postargs=[*extension.extra_compile_args, *flags],
            )
        dispatcher = Path(extension.sources[0]).with_name("dispatch.c")
        dispatcher.write_text((RUNTIME / "dispatch.c").read_text().replace("ENTRY_POINT", entry))
        extension.sources = [str(dispatcher)]

    def get_export_symbols(self, extension: Extension) -> list[str]:
        return ["PyInit_" + extension.name.removesuffix(".__init__").rpartition(".")[2]]


def targets_x86_64() -> bool:
    """On macOS, ARCHFLAGS can ask for another processor than this one, or for several at once."""
    architectures = re.findall(r"-arch (\S+)", os.environ.get("ARCHFLAGS", ""))
    return architectures == ["x86_64"] if architectures else sysconfig.get_platform().endswith(("x86_64", "amd64"))


if __name__ == "__main__":
    kernels = [Extension(name, [file.as_posix() for file in files]) for name, files in kernel_modules().items()]
    setup(
        ext_modules=[*kernels, Extension(SHARED, [])],
        cmdclass={"build_ext": BuildKernels},
        options={"build_ext": {"force": True}},
    )
