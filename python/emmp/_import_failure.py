# SPDX-License-Identifier: GPL-3.0-or-later
"""Says why the compiled half of the package did not load."""

import importlib.machinery
import sys
from pathlib import Path


def _cause(error: BaseException) -> str:
    folder = Path(__file__).parent
    built = sorted(path.name for path in folder.glob("emmp_python.*"))
    loadable = {"emmp_python" + suffix for suffix in importlib.machinery.EXTENSION_SUFFIXES}
    if not built:
        return (f"{folder} has no compiled module. Build gr-emmp, then install it or put "
                "<build>/python on PYTHONPATH.")
    if not loadable.intersection(built):
        return (f"{built[0]} was built for another Python than {sys.executable} "
                f"({sys.version.split()[0]}). Use that Python, or build gr-emmp again.")
    if isinstance(error, ModuleNotFoundError):
        return (f"{sys.executable} lacks a package that gr-emmp needs. Use the Python that GNU "
                "Radio is installed for; pyenv and conda put another first on PATH.")
    if "cannot open shared object" in str(error):
        return ("A library is missing. If GNU Radio was upgraded or files were moved, build and "
                "install gr-emmp again.")
    if "unknown base type" in str(error):
        return "gr-emmp was built with another pybind11 or compiler than GNU Radio; use the same."
    return "If GNU Radio was upgraded, build and install gr-emmp again."


def explain(error: ImportError) -> str:
    first = error.__cause__ or error  # pybind11 wraps it in "initialization failed"
    return f"gnuradio.emmp cannot load its compiled module: {first}\n{_cause(first)}"
