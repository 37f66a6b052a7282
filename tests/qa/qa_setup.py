#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user is told when the import fails, or when ./run cannot set things up."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from gnuradio import emmp

ROOT = Path(__file__).resolve().parents[2]
COMPILED = Path(emmp.emmp_python.__file__)


class Scratch(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def assert_fails(self, command, *phrases, **options):
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
        self.assertNotEqual(done.returncode, 0)
        self.assertEqual(done.stdout, "")
        for phrase in phrases:
            self.assertIn(phrase, done.stderr)


class FailedImport(Scratch):
    def setUp(self):
        super().setUp()
        self.package = self.folder / "emmp"
        shutil.copytree(ROOT / "python" / "emmp", self.package)

    def assert_cause(self, *phrases, options=()):
        self.assert_fails([sys.executable, *options, "-c", "import emmp"], *phrases,
                          env={**os.environ, "PYTHONPATH": str(self.folder)})

    def test_not_built(self):
        self.assert_cause("has no compiled module")

    def test_built_for_another_python(self):
        (self.package / "emmp_python.cpython-27-x86_64-linux-gnu.so").touch()
        self.assert_cause("cpython-27", "another Python", sys.executable)

    def test_a_python_without_gnuradio(self):
        shutil.copy(COMPILED, self.package)
        self.assert_cause("No module named 'gnuradio'", "pyenv", options=["-S"])

    def test_missing_library(self):
        binary = COMPILED.read_bytes().replace(b"libgnuradio-emmp.so", b"libgnuradio-gone.so")
        (self.package / COMPILED.name).write_bytes(binary)
        self.assert_cause("libgnuradio-gone.so", "A library is missing")


class Run(Scratch):
    """./run with only the tools named here on PATH, so that nothing can be installed."""

    def assert_advice(self, stand_ins, *phrases, **variables):
        for name in ("bash", "env", "dirname", "readlink", "nproc", "awk", "cat", "mkdir", "flock",
                     "tail", "rm"):
            (self.folder / name).symlink_to(shutil.which(name))
        for name in stand_ins:
            (self.folder / name).symlink_to(shutil.which("false"))
        environment = {"PATH": str(self.folder), "EMMP_BUILD_DIR": str(self.folder / "build")}
        self.assert_fails([ROOT / "run", "demo"], *phrases, env={**environment, **variables})

    def test_another_distribution_without_cmake(self):
        self.assert_advice([], "cmake is not on PATH", "GNU Radio 3.10", "Eigen")

    def test_another_distribution_where_cmake_fails(self):
        self.assert_advice(["cmake"], "CMake failed", "GNU Radio 3.10", "Eigen")

    def test_debian_without_the_right_to_install(self):
        self.assert_advice(["apt-get", "dpkg-query"], "As root", "apt-get install g++ cmake")

    def conda(self, *packages):
        prefix = self.folder / "radio"
        for folder in ("bin", "conda-meta"):
            (prefix / folder).mkdir(parents=True)
        for package in packages:
            (prefix / "conda-meta" / f"{package}-1.0-0.json").touch()
        if "gnuradio" in packages:
            (prefix / "bin" / "gnuradio-config-info").symlink_to(shutil.which("true"))
        return str(prefix)

    def test_conda_is_asked_for_what_its_environment_lacks_and_apt_is_not(self):
        prefix = self.conda("gnuradio", "c-compiler", "cmake", "pybind11-abi")
        for tool in ("micromamba", "apt-get", "dpkg-query"):
            (self.folder / tool).write_text(f'#!/bin/sh\necho {tool} "$@" >>{prefix}/calls; exit 1')
            (self.folder / tool).chmod(0o755)
        self.assert_advice([], "conda install", "cxx-compiler ninja", CONDA_PREFIX=prefix)
        (call,) = Path(prefix, "calls").read_text().splitlines()
        self.assertIn(f"micromamba install --prefix {prefix}", call)
        self.assertEqual({"cmake", "eigen", "pybind11", "pybind11-abi"} & set(call.split()),
                         {"eigen", "pybind11"})

    def test_a_conda_environment_without_gnuradio_is_passed_over(self):
        self.assert_advice(["apt-get", "dpkg-query"], "apt-get install", CONDA_PREFIX=self.conda())

    def test_unknown_verb(self):
        self.assert_fails([ROOT / "run", "dmeo"], "no verb 'dmeo'", "Usage")


class Configuring(Scratch):
    def test_another_pybind11_is_refused(self):
        (self.folder / "pybind11").mkdir()
        (self.folder / "pybind11" / "pybind11.h").write_text(
            '#define PYBIND11_INTERNALS_ID "__pybind11_internals_v" "99" "_gcc__"\n')
        variables = dict(PROJECT_BINARY_DIR=self.folder, pybind11_INCLUDE_DIRS=self.folder,
                         PYTHON_EXECUTABLE=sys.executable,
                         CMAKE_CXX_COMPILER=os.environ.get("CXX", "c++"))
        self.assert_fails(["cmake", *(f"-D{name}={value}" for name, value in variables.items()),
                           "-P", ROOT / "cmake" / "match_pybind11.cmake"],
                          "v99_gcc__", "-Dpybind11_DIR")

    def test_every_file_that_states_the_version_agrees(self):
        versions = {re.search(r"(?:emmp VERSION|version:) ([\d.]+)", (ROOT / name).read_text())[1]
                    for name in ("CMakeLists.txt", "MANIFEST.yml", ".conda/recipe.yaml")}
        self.assertEqual(len(versions), 1, versions)


if __name__ == "__main__":
    unittest.main()
