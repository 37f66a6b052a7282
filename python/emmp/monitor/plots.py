# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a view with pyqtgraph."""

import time
from typing import Any

import numpy as np
from PyQt5 import QtCore  # first, so that pyqtgraph takes the Qt that GNU Radio uses
import pyqtgraph as pg

from .views import Curve, Picture, Stems

FRESH, STALE, ERROR_BARS = "#0000c8", "#a0a0a0", "#ffb066"


def _pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.column_stack([first, second]).ravel()


class Axis(pg.AxisItem):
    """With a few round values, all labelled. A small plot would otherwise get one label or none."""

    def __init__(self, side: str) -> None:
        super().__init__(side, pen="k", textPen="k")

    def tickSpacing(self, low: float, high: float, pixels: float) -> list[tuple[float, float]]:
        most = min(max(pixels / (60 if self.orientation == "bottom" else 22), 5), 8)
        least = (high - low) / most or 1
        decade = 10.0 ** np.floor(np.log10(least))
        return [(next(step * decade for step in (1, 2, 5, 10) if step * decade >= least), 0)]


class Plot(pg.PlotWidget):
    """A line. Its axes move only when they must, since they cost more to draw than it does."""

    def __init__(self) -> None:
        super().__init__(background="w", enableMenu=False,
                         axisItems={side: Axis(side) for side in ("left", "bottom")})
        self.seconds_painting = 0.0
        self._labels: dict[str, tuple[str, str]] = {}
        self._ranges: dict[str, tuple[float, float]] = {}
        self._zoomed = False
        self.setMinimumSize(220, 140)
        self.setToolTip("Drag to move, turn the wheel to zoom, and double-click to follow again")
        self.hideButtons()
        self.disableAutoRange()
        self.getPlotItem().layout.setContentsMargins(2, 8, 10, 2)
        self.getViewBox().sigRangeChangedManually.connect(self._hold_axes)
        self.line = pg.PlotCurveItem()
        self.addItem(self.line)

    def sizeHint(self) -> QtCore.QSize:
        return self.minimumSize()

    def paintEvent(self, event: Any) -> None:
        before = time.perf_counter()
        super().paintEvent(event)
        self.seconds_painting += time.perf_counter() - before

    def mouseDoubleClickEvent(self, event: Any) -> None:
        self._zoomed = False
        for axis, span in self._ranges.items():
            self.setRange(**{axis: span}, padding=0)

    def _hold_axes(self) -> None:
        self._zoomed = True

    def draw(self, view: Any, fresh: bool) -> None:
        self._label_axes(view)
        self.line.setData(view.x, view.y, connect="finite", pen=FRESH if fresh else STALE)
        self._fit_x(view)
        lowest = np.fmax.reduce(view.y) - view.most_span
        self._fit("yRange", np.maximum(view.y, lowest), view.least_span, margin=0.2)

    def _label_axes(self, view: Curve) -> None:
        for side, (text, unit) in (("bottom", view.x_label), ("left", view.y_label)):
            if self._labels.get(side) != (text, unit):
                self._labels[side] = text, unit
                self.getAxis(side).enableAutoSIPrefix(unit in ("Hz", "s"))
                self.setLabel(side, text, units=unit, color="k")
                self._ranges.clear()

    def _fit_x(self, view: Curve) -> None:
        first, last = view.x[0], view.x[-1]
        shown = self._ranges.get("xRange", (np.inf, 0))[0]
        if view.x_label[0] != "Time":
            self._show("xRange", first, last)
        elif not 1.5 * first <= shown <= first:
            self._show("xRange", 1.05 * first, -0.03 * first)

    def _fit(self, axis: str, values: np.ndarray, least_span: float, margin: float) -> None:
        values = values[np.isfinite(values)]
        if not len(values):
            return
        low, high = float(values.min()), float(values.max())
        span = max(high - low, least_span, 1e-6 * abs(high)) or 1
        shown_low, shown_high = self._ranges.get(axis, (np.inf, np.inf))
        if low < shown_low or high > shown_high or shown_high - shown_low > 3 * span:
            middle, half = (low + high) / 2, span * (0.5 + margin)
            self._show(axis, middle - half, middle + half)

    def _show(self, axis: str, low: float, high: float) -> None:
        if self._ranges.get(axis) != (low, high):
            self._ranges[axis] = low, high
            if not self._zoomed:
                self.setRange(**{axis: (low, high)}, padding=0)


class StemPlot(Plot):
    def __init__(self) -> None:
        super().__init__()
        pen = pg.mkPen(ERROR_BARS, width=7)
        pen.setCapStyle(QtCore.Qt.PenCapStyle.FlatCap)
        self.bars = pg.PlotCurveItem(pen=pen)
        self.bars.setZValue(-1)
        self.addItem(self.bars)

    def draw(self, view: Stems, fresh: bool) -> None:
        self._label_axes(view)
        x = _pairs(view.x, view.x)
        ends = _pairs(*(view.bars or (view.y, view.y)))
        self.line.setData(x, _pairs(0 * view.y, view.y), connect="pairs",
                          pen=pg.mkPen(FRESH if fresh else STALE, width=2))
        self.bars.setData(x, ends, connect="pairs")
        self.bars.setVisible(fresh and view.bars is not None)
        self._fit("xRange", np.append(view.x, 0), 0, margin=0.04)
        most = 1.25 * abs(view.y).max()  # wide bars must not dwarf the taps
        self._fit("yRange", np.append(ends.clip(-most, most), 0), 0, margin=0.1)


class PicturePlot(Plot):
    def __init__(self) -> None:
        super().__init__()
        self.picture = pg.ImageItem(axisOrder="col-major")
        self.picture.setLookupTable(pg.ColorMap(
            [0, 0.5, 1], [(255, 255, 255), (90, 170, 230), (0, 0, 110)]).getLookupTable(nPts=256))
        self.addItem(self.picture)

    def draw(self, view: Picture, fresh: bool) -> None:
        self._label_axes(view)
        self.picture.setImage(view.levels, levels=(0, 1))
        self.picture.setRect(QtCore.QRectF(view.x[0], view.y[0], np.ptp(view.x), np.ptp(view.y)))
        self._fit_x(view)
        self._show("yRange", *view.y)


def plot_for(view: Curve) -> Plot:
    return {Stems: StemPlot, Picture: PicturePlot}.get(type(view), Plot)()
