"""The views, where each one goes, and drawing them without holding up the window."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTabBar, QWidget

from jqa_gui.replay.model import RunModel
from jqa_gui.shell.dock_title import DockTitle
from jqa_gui.views import (
    ChecksView,
    CountsView,
    FieldView,
    FindingsView,
    LinesView,
    LogView,
    MapView,
    NoiseView,
    PhasesView,
    SearchView,
    TauView,
    VectorsView,
    VectorTableView,
    View,
)
from jqa_gui.views.comparison import ComparisonView
from jqa_gui.views.goal import GoalView

LEFT, RIGHT, BOTTOM = (
    Qt.DockWidgetArea.LeftDockWidgetArea,
    Qt.DockWidgetArea.RightDockWidgetArea,
    Qt.DockWidgetArea.BottomDockWidgetArea,
)
WIDE = 1600
SETTINGS_WIDTH = 320


class Place(NamedTuple):
    area: Qt.DockWidgetArea
    behind: str | None = None
    """The dock with which it shares its room, as a tab."""
    apart_if_wide: bool = False


DOCKS: dict[str, tuple[Callable[[], View], Place]] = {
    "search": (SearchView, Place(BOTTOM)),
    "log": (LogView, Place(BOTTOM, behind="search")),
    "map": (MapView, Place(BOTTOM)),
    "goal": (GoalView, Place(BOTTOM)),
    "counts": (CountsView, Place(BOTTOM, behind="goal")),
    "phases": (partial(PhasesView, is_brief=True), Place(RIGHT)),
    "vectors": (VectorsView, Place(RIGHT, behind="phases", apart_if_wide=True)),
}
ON_PAGES: dict[str, Callable[[], View]] = {
    "spectrum": PhasesView,
    "vector_table": VectorTableView,
    "noise": NoiseView,
    "lines": LinesView,
    "findings": FindingsView,
    "checks": ChecksView,
}


class Gallery:
    def __init__(self, window: QMainWindow, warn: Callable[[str], None]) -> None:
        self._window, self._warn = window, warn
        self.tau, self.comparison, self.field = TauView(), ComparisonView(), FieldView()
        self.views: dict[str, View] = {"tau": self.tau, "comparison": self.comparison, "field": self.field} | {
            name: kind() for name, kind in ON_PAGES.items()
        }
        self.docks: dict[str, QDockWidget] = {}
        self._places: dict[str, Place] = {}
        for name, (kind, place) in DOCKS.items():
            self.views[name] = view = kind()
            self.add_dock(name, view.title, view, place)
        log, goal, spectrum = (self.views[name] for name in ("log", "goal", "spectrum"))
        assert isinstance(log, LogView)
        assert isinstance(goal, GoalView)
        assert isinstance(spectrum, PhasesView)
        self.log, self.goal, self.spectrum = log, goal, spectrum
        self._turns = deque(self.views.values())
        self._drawn: dict[View, tuple[RunModel | None, int]] = {}
        self._faulty: set[View] = set()
        self._set_aside: QByteArray | None = None
        self._in_front: str | None = None

    def add_dock(self, name: str, title: str, content: QWidget, place: Place) -> None:
        self.docks[name] = dock = QDockWidget(title, self._window)
        dock.setObjectName(name)
        dock.setWidget(content)
        dock.setTitleBarWidget(DockTitle(dock))
        self._places[name] = place

    def arrange(self) -> None:
        """The default layout."""
        window = self._window
        width, height = window.width(), window.height()
        is_wide, front = width >= WIDE, {}
        window.setCorner(Qt.Corner.BottomLeftCorner, LEFT)
        window.setCorner(Qt.Corner.BottomRightCorner, RIGHT if is_wide else BOTTOM)
        for name, place in self._places.items():
            dock = self.docks[name]
            dock.setFloating(False)
            window.addDockWidget(place.area, dock)
            if place.behind and not (place.apart_if_wide and is_wide):
                window.tabifyDockWidget(self.docks[place.behind], dock)
            else:
                front[dock] = place.area
        for dock in self.docks.values():
            dock.show()
        for dock in front:
            dock.raise_()
        right = round(0.25 * width) if is_wide else (width - SETTINGS_WIDTH) // 3
        widths = {LEFT: SETTINGS_WIDTH, RIGHT: right, BOTTOM: (width - SETTINGS_WIDTH - right * is_wide) // 3}
        heights = {RIGHT: height // 2, BOTTOM: round(0.36 * height)}
        window.resizeDocks(list(front), [widths[area] for area in front.values()], Qt.Orientation.Horizontal)
        sized = [dock for dock, area in front.items() if area == BOTTOM or (area == RIGHT and is_wide)]
        window.resizeDocks(sized, [heights[front[dock]] for dock in sized], Qt.Orientation.Vertical)
        self._hide_stray_tabs()

    def set_aside(self) -> None:
        """Give the room of the run's views to the centre, until `bring_back`."""
        if self._set_aside is None:
            self._set_aside = self._window.saveState()
            for name in DOCKS:
                self.docks[name].hide()

    def bring_back(self) -> None:
        if self._set_aside is not None:
            self._hide_stray_tabs()
            self._window.restoreState(self._set_aside)
            self._set_aside = None
            if self._in_front is not None:
                self.put_in_front(self._in_front)

    def put_in_front(self, name: str) -> None:
        """Raise a dock above those that share its room. If it has been set aside, that is done when it comes back."""
        self.docks[name].raise_()
        self._in_front = None if self._set_aside is None else name

    def veil(self) -> None:
        """Blank every view until its turn to be drawn. Painting a whole page at once would stall the event loop."""
        self._drawn.clear()
        for view in self.views.values():
            view.veil()

    def forget_faults(self) -> None:
        """Another session is to be shown, and its log begins afresh."""
        self._faulty.clear()
        self.log.forget_errors()

    def draw_next(self, model: RunModel | None) -> None:
        """Draw one view that is in sight and out of date. Painting all in one turn of the event loop would stall it."""
        for _ in self.views:
            self._turns.rotate(-1)
            if not self._turns[-1].visibleRegion().isEmpty() and self.draw(self._turns[-1], model):
                return

    def draw(self, view: View, model: RunModel | None) -> bool:
        """Returns whether there was anything new."""
        state = (model, model.revision if model else 0)
        if self._drawn.get(view) == state:
            return False
        self._drawn[view] = state
        try:
            return view.draw(model)
        except Exception as error:
            if view not in self._faulty:
                self._faulty.add(view)
                self._warn(text := f"The view “{view.title}” could not be drawn ({error!r}). The run is not affected.")
                self.log.add_error(text)
        return True

    def _hide_stray_tabs(self) -> None:
        """When docks are rearranged, Qt leaves their old tab bars in sight. It shows again those that it still uses."""
        for bar in self._window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
            bar.hide()
        if layout := self._window.layout():
            layout.invalidate()
