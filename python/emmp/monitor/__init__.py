# SPDX-License-Identifier: GPL-3.0-or-later
"""A Qt panel that shows a block's estimates. Only `panel` and `plots` import Qt."""

from typing import Any

from .. import _arguments, emmp_python
from .views import NAMES


def _in_range(name: str, value: Any, kind: type, low: float, high: float) -> Any:
    if not low <= _arguments.scalar(name, value, kind) <= high:
        raise ValueError(f"{name} is {value}; it must be from {low:g} to {high:g}")
    return kind(value)


class estimate_monitor(emmp_python._estimate_queue):
    """Shows what arrives on its port `estimate`, in the Qt widget that `widget()` gives.

    `samp_rate` is that at the input of the block that estimates; with 0 the axes count samples.
    `sps` and `antennas` are an equalizer's. `plots` names those to show, with commas; empty means
    all for which the source sends something. `history` is the number of estimates on a time axis.
    """

    def __init__(self, samp_rate: float = 0, sps: float = 1, title: str = "", plots: str = "",
                 history: int = 1000, antennas: int = 1) -> None:
        self.history = _in_range("history", history, int, 2, 65536)
        super().__init__(self.history)
        self.set_samp_rate(samp_rate)
        self.sps = _in_range("sps", sps, float, 1, 1e6)
        self.antennas = _in_range("antennas", antennas, int, 1, 4)
        self.title = _arguments.scalar("title", title, str)
        self.plots = _arguments.scalar("plots", plots, str).replace(",", " ").split() or NAMES
        for name in self.plots:
            if name not in NAMES:
                raise ValueError(f"plots has '{name}'; it must be made of {', '.join(NAMES)}")
        self._panel: Any = None

    def samp_rate(self) -> float:
        return self._samp_rate

    def set_samp_rate(self, samp_rate: float) -> None:
        self._samp_rate = _in_range("samp_rate", samp_rate, float, 0, 1e12)

    def widget(self) -> Any:
        """The panel, a QWidget. Call this on Qt's thread, once there is a QApplication."""
        if self._panel is None:
            try:
                from .panel import Panel
            except ImportError as error:
                raise ImportError(f"estimate_monitor needs PyQt5 and pyqtgraph (on Debian, "
                                  f"python3-pyqtgraph): {error}") from error
            self._panel = Panel(self)
        return self._panel
