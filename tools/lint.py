# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs clang-format, clang-tidy and flake8 on all code, and mypy on the Python source."""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Dict, List

ROOT = Path(__file__).resolve().parents[1]
GCC_ONLY = ("-fcx-limited-range", "-Werror")


def tracked(*patterns: str) -> List[str]:
    listing = subprocess.check_output(
        ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", *patterns],
        cwd=ROOT, text=True)
    return [name for name in listing.split("\0") if (ROOT / name).is_file()]


def tidy_options(command: str) -> List[str]:
    """Less the precompiled header, so that a missing #include shows here."""
    words = shlex.split(re.sub(r" (-Xclang )?-include(-pch)? (-Xclang )?\S*cmake_pch\S*", "",
                               command))
    return [word for word in words[1:words.index("-o")] if word not in GCC_ONLY]


def tidy_units(build: Path) -> Dict[str, List[str]]:
    """The compiler's options for each translation unit. A group of EMMP_UNITY counts as one."""
    units = {}
    grouped = ""
    for entry in json.loads((build / "compile_commands.json").read_text()):
        if "cmake_pch" in entry["file"]:
            continue
        units[entry["file"]] = tidy_options(entry["command"])
        if ROOT / "lib" not in Path(entry["file"]).parents:
            grouped += Path(entry["file"]).read_text()
    # What CMake does not build, such as the fuzzers.
    plain = ["-std=c++17", f"-I{ROOT}/lib", f"-I{ROOT}/include", "-isystem", "/usr/include/eigen3"]
    for path in (str(ROOT / name) for name in tracked("*.cc")):
        if path not in grouped:
            units.setdefault(path, plain)
    return units


def passes(command: List[str]) -> bool:
    done = subprocess.run(command, cwd=ROOT, text=True, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT)
    if done.returncode:
        print(f"{done.stdout}FAILED: {' '.join(command[:3])}", flush=True)
    return done.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(prog="./run lint", description=__doc__)
    parser.add_argument("--build", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--jobs", type=int, default=1, help=argparse.SUPPRESS)
    parser.add_argument("--tidy", metavar="TEXT", default="",
                        help="run clang-tidy, which is slow, only where the path holds TEXT")
    arguments = parser.parse_args()

    mypy = [sys.executable, "-m", "mypy", "--cache-dir", str(arguments.build / "mypy")]
    scripts = tracked("examples/*.py", "tools/*.py", "cmake/*.py")
    commands = [["clang-format", "--dry-run", "--Werror", *tracked("*.cc", "*.h")],
                [sys.executable, "-m", "flake8", *tracked("*.py", "apps/*")],
                [*mypy, "python/emmp", *scripts], [*mypy, "apps/emmp"]]
    for path, options in tidy_units(arguments.build).items():
        if arguments.tidy in os.path.relpath(path, ROOT):
            allowed = ["--checks=-bugprone-suspicious-include"] if "/Unity/" in path else []
            commands.append(["clang-tidy", "--quiet", path, "--config-file=.clang-tidy", *allowed,
                             "--", *options])
    with ThreadPoolExecutor(arguments.jobs) as pool:
        results = list(pool.map(passes, commands))
    print(f"lint: {sum(results)} of {len(results)} checks passed")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
