# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor's widget. It fetches the estimates on Qt's thread, at a pace of its own."""

import math
import time
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtWidgets

from . import texts
from .history import History, is_locked
from .plots import Plot, plot_for
from .units import Units
from .views import VIEWS

SHORTEST_PAUSE, LONGEST_PAUSE = 0.1, 2  # seconds between frames
# The share of the time that goes to frames. On a busy machine they take longer, and so grow rarer.
DRAWING_SHARE = 0.04
LAMP_COLOURS = {"green": "#1db01d", "orange": "#ffa500", "red": "#e02020", "grey": "#a0a0a0"}
PLOT_ASPECT = 1.6


def _label() -> QtWidgets.QLabel:
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    return label


class Panel(QtWidgets.QWidget):
    def __init__(self, monitor: Any) -> None:
        super().__init__()
        self._monitor = monitor
        self._history = History(monitor.history, monitor.antennas)
        self._undrawn, self._columns = True, 0
        self.plots: dict[str, Plot] = {}
        self.lamp_colour = ""
        self._lamp, title, self.text = _label(), _label(), _label()
        self.text.setWordWrap(True)
        self.text.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self.text.setFixedHeight(2 * self.text.fontMetrics().lineSpacing())
        self._lamp.setFixedSize(18, 18)
        title.setText(monitor.title)
        title.setStyleSheet("font-weight: bold")
        head, self._grid = QtWidgets.QHBoxLayout(), QtWidgets.QGridLayout()
        for widget, stretch in ((title, 0), (self._lamp, 0), (self.text, 1)):
            head.addWidget(widget, stretch)
        self._grid.setSpacing(2)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(head)
        layout.addLayout(self._grid, 1)
        self._show_status(*texts.status(self._history))
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._on_timer)
        self._timer.start(round(1000 * SHORTEST_PAUSE))

    def refresh(self) -> None:
        """Takes the estimates that have come, and shows them. A timer calls it."""
        try:
            with np.errstate(all="ignore"):
                if batch := self._monitor._take():
                    self._history.add(batch)
                    self._undrawn = True
                if self._undrawn and self.isVisible():
                    self._undrawn = False
                    self._draw()
        except Exception as error:  # PyQt would end the program
            self._show_status("red", f"An estimate cannot be shown: {error}")

    def resizeEvent(self, event: Any) -> None:
        self._arrange()

    def _on_timer(self) -> None:
        before = time.perf_counter()
        self.refresh()
        spent = time.perf_counter() - before
        for plot in self.plots.values():
            spent, plot.seconds_painting = spent + plot.seconds_painting, 0
        pause = min(max(spent / DRAWING_SHARE, SHORTEST_PAUSE), LONGEST_PAUSE)
        self._timer.start(round(1000 * pause))

    def _draw(self) -> None:
        history = self._history
        units = Units(self._monitor.samp_rate(), self._monitor.sps, history.keys)
        colour, text = texts.status(history)
        self._show_status(colour, "    ".join([text, *texts.readings(history, units)]))
        for name in self._monitor.plots:
            view = VIEWS[name](history, units)
            if view and name not in self.plots:
                self.plots[name], self._columns = plot_for(view), 0
            if view:
                self.plots[name].draw(view, is_locked(history.latest))
        self._arrange()

    def _show_status(self, colour: str, text: str) -> None:
        self.text.setText(text)
        if self.isVisible():  # it never shrinks, or the plots would jump as the lock comes and goes
            self.text.setFixedHeight(max(self.text.height(),
                                         self.text.heightForWidth(self.text.width())))
        if colour != self.lamp_colour:
            self.lamp_colour = colour
            self._lamp.setStyleSheet(f"background: {LAMP_COLOURS[colour]}; border-radius: 9px")

    def _arrange(self) -> None:
        """In as many columns as make the plots largest."""
        plots = [self.plots[name] for name in self._monitor.plots if name in self.plots]
        columns = max(range(1, len(plots) + 1), default=0, key=lambda count: min(
            self.width() / count, PLOT_ASPECT * self.height() / math.ceil(len(plots) / count)))
        if columns != self._columns:
            self._columns = columns
            for plot in plots:
                self._grid.removeWidget(plot)
            for number, plot in enumerate(plots):
                self._grid.addWidget(plot, *divmod(number, columns))
