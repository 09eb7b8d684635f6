"""The two optional C modules. How they are built depends on the Python and on the compiler."""

import sysconfig
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# One wheel serves Python 3.11 and all later ones, but for free-threaded builds.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")
C_FILES = sorted(path.replace("\\", "/") for path in glob("hamnet/_native/*.c"))
KERNELS = [path for path in C_FILES if "/codec_" not in path]
SETTINGS = {
    "optional": True,
    "py_limited_api": STABLE_ABI,
    "define_macros": [("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
}


class BuildModules(build_ext):
    def build_extension(self, module):
        if self.compiler.compiler_type == "msvc":
            module.extra_compile_args = ["/std:c11"]  # for `restrict`
        super().build_extension(module)


setup(
    ext_modules=[
        Extension(
            "hamnet._native.codec",
            ["hamnet/_native/codec_module.c"],
            include_dirs=["firmware"],
            depends=[
                "hamnet/_native/codec_fast_paths.h",
                "firmware/hamnet.c",
                "firmware/hamnet.h",
                "firmware/hamnet_large.c",
            ],
            **SETTINGS,
        ),
        Extension(
            "hamnet._native.kernels",
            KERNELS,
            depends=["hamnet/_native/kernels.h"],
            **SETTINGS,
        ),
    ],
    cmdclass={"build_ext": BuildModules},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
