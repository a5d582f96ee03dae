"""A view as a file for a journal: on white, one or two columns wide, and without its controls."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QBuffer, QCoreApplication, QEvent, QMarginsF, QPoint, QRect, QSizeF, Qt
from PySide6.QtGui import QFontInfo, QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter, QPen
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QAbstractButton, QComboBox, QScrollBar, QWidget

from jqa_core.errors import InputError
from jqa_gui.style.theme import LIGHT
from jqa_gui.views.lettering import small_font
from jqa_gui.views.view import Picture
from jqa_sessions.destination import new_file
from jqa_sessions.export.picture import COLUMN_MM, DOTS_PER_INCH, LETTER_POINTS, MM_PER_INCH, PAGE_MM, format_of

_POINTS_PER_INCH = 72
_SIZES_MM = (COLUMN_MM, 68.0), (PAGE_MM, 80.0), (PAGE_MM, 130.0), (PAGE_MM, 230.0)
_MOST_SHRINKING = 1.5
"""A view is not printed so much narrower or lower than it is on the screen."""


def save_picture(view: Picture, path: Path) -> None:
    """Write what `view` shows to a new file, in the format of its suffix."""
    draw = {"pdf": _pdf, "svg": _svg, "png": _png}[format_of(path)]
    if not view.blank.isHidden():
        raise InputError(f"“{view.title}” shows nothing yet, so there is no picture to save.")
    with new_file(path) as scratch, _posed(view):
        file = QBuffer()
        file.open(QBuffer.OpenModeFlag.WriteOnly)
        draw(view, _fit_to_paper(view), file)
        scratch.write_bytes(file.data().data())


@contextmanager
def _posed(view: Picture) -> Iterator[None]:
    """The view as it is to be printed. It is put back before the screen is painted again."""
    with ExitStack() as undo:
        undo.callback(_resize, view, view.geometry())
        undo.callback(view.set_theme, view.theme)
        view.set_theme(LIGHT)
        controls = [child for child in view.findChildren(QWidget) if isinstance(child, QAbstractButton | QComboBox)]
        for part in (view.caption, view.note, *controls):
            undo.callback(part.setHidden, part.isHidden())
            part.hide()
        for item in _chart_items(view):
            if isinstance(item, pg.ScatterPlotItem):  # or it would stamp its markers from small images
                undo.callback(item.setExportMode, False)
                item.setExportMode(True, {"antialias": True})
        yield


def _fit_to_paper(view: Picture) -> QSizeF:
    """Give the view the smallest size at which none of it is scrolled away. Returns that size in mm."""
    pixels_per_mm = QFontInfo(small_font()).pixelSize() / LETTER_POINTS * _POINTS_PER_INCH / MM_PER_INCH
    least = QSizeF(view.size()) / (pixels_per_mm * _MOST_SHRINKING)
    roomy = [QSizeF(*size) for size in _SIZES_MM if size[0] >= min(least.width(), PAGE_MM)]
    for size in [size for size in roomy if size.height() >= least.height()] or roomy[-1:]:
        _resize(view, QRect(view.pos(), (size * pixels_per_mm).toSize()))
        view.grab()  # scroll areas lay themselves out only when they are painted
        if not any(bar.isVisibleTo(view) and bar.maximum() for bar in view.findChildren(QScrollBar)):
            break
    return size


def _chart_items(view: Picture) -> list[Any]:
    return [item for chart in view.findChildren(pg.PlotWidget) for item in chart.scene().items()]


def _thicken(view: Picture, factor: float) -> None:
    """The pens of a chart count in dots, so a finer image needs wider ones."""
    pens: dict[int, QPen] = {}
    for item in _chart_items(view):
        held = [*getattr(item, "__dict__", {}).values(), *getattr(item, "opts", {}).values()]
        pens |= {id(pen): pen for pen in held if isinstance(pen, QPen)}
        if isinstance(item, pg.AxisItem):
            item.picture = None
    for pen in pens.values():
        pen.setWidthF(round(pen.widthF() * factor, 6))


def _resize(view: Picture, geometry: QRect) -> None:
    QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)  # or the dock would take its size back
    view.setGeometry(geometry)
    for part in (view, *view.findChildren(QWidget)):
        if (layout := QWidget.layout(part)) is not None:
            layout.activate()


def _paint(view: Picture, page: QPaintDevice, width: float) -> None:
    with QPainter(page) as painter:
        painter.scale(width / view.width(), width / view.width())
        view.render(painter, QPoint())


def _pdf(view: Picture, size: QSizeF, file: QBuffer) -> None:
    page = QPdfWriter(file)
    page.setPageSize(QPageSize(size, QPageSize.Unit.Millimeter, matchPolicy=QPageSize.SizeMatchPolicy.ExactMatch))
    page.setPageMargins(QMarginsF())
    # With one dot to a pixel, pens of so many pixels keep their width.
    page.setResolution(round(view.width() / size.width() * MM_PER_INCH))
    _paint(view, page, page.width())


def _svg(view: Picture, size: QSizeF, file: QBuffer) -> None:
    page = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # the default cannot clip
    page.setOutputDevice(file)
    page.setTitle(view.title)
    page.setResolution(view.logicalDpiX())
    page.setSize((size * view.logicalDpiX() / MM_PER_INCH).toSize())
    page.setViewBox(view.rect())
    _paint(view, page, view.width())
    # Other programs would blur the cells of a map, and do not know Qt's name for the system's font.
    font = QFontInfo(small_font()).family()
    style = f"<defs><style>image {{ image-rendering: pixelated }} text {{ font-family: '{font}', sans-serif }}</style>"
    drawn = bytes(file.data().data())
    file.seek(0)
    file.write(drawn.replace(b"<defs>", style.encode(), 1))


def _png(view: Picture, size: QSizeF, file: QBuffer) -> None:
    image = QImage((size * DOTS_PER_INCH / MM_PER_INCH).toSize(), QImage.Format.Format_RGB32)
    image.fill(Qt.GlobalColor.white)
    image.setDevicePixelRatio(image.width() / view.width())
    _thicken(view, image.devicePixelRatio())
    _paint(view, image, view.width())
    _thicken(view, 1 / image.devicePixelRatio())
    image.setDotsPerMeterX(round(1000 * DOTS_PER_INCH / MM_PER_INCH))
    image.setDotsPerMeterY(image.dotsPerMeterX())
    image.save(file, "PNG")  # type: ignore[call-overload]
