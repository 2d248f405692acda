"""Compiles the plant's hot loop. Without a C compiler the install goes on, and the plant runs as plain Python."""

import runpy
from pathlib import Path

from mypyc.build import mypycify
from setuptools import setup

plan = runpy.run_path(str(Path("plant_server/compiled/__init__.py").resolve()))
stems = plan["file_stems"]()
for earlier in (*plan["HERE"].glob("*.so"), *Path("build").glob("lib*/plant_server/compiled/*.so")):
    if earlier.name.partition(".")[0] not in stems.values():  # a current one may serve another install
        earlier.unlink()

# The libraries are absent while pip builds, and `make check` has checked the types with them.
options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent", "--no-site-packages"]
extensions = mypycify([*options, *plan["SOURCES"]], opt_level="2", debug_level="0", group_name=plan["GROUP"])
for extension in extensions:
    extension.name, extension.optional = f"plant_server.compiled.{stems[extension.name]}", True
    # No fused multiply-add, so that both forms give the same numbers, to the last bit.
    extension.extra_compile_args = [*extension.extra_compile_args, "-ffp-contract=off"]

setup(ext_modules=extensions)
