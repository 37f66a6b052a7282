# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints where this Python looks for packages under the prefix given, relative to it."""

import site
import sys
from pathlib import Path


def package_folder(prefix: Path) -> Path:
    for folder in map(Path, site.getsitepackages()):
        if prefix in folder.parents and folder.relative_to(prefix).parts[0].startswith("lib"):
            return folder.relative_to(prefix)
    return Path("lib", "python{}.{}".format(*sys.version_info), "site-packages")


if __name__ == "__main__":
    print(package_folder(Path(sys.argv[1])))
