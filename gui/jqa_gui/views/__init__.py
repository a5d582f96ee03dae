"""The views of a run. Each draws a `RunModel`, and neither knows nor cares whether it is live."""

from jqa_gui.views.bench import FieldView, LinesView
from jqa_gui.views.counts import CountsView
from jqa_gui.views.log import LogView
from jqa_gui.views.magnitudes import MapView
from jqa_gui.views.noise import NoiseView
from jqa_gui.views.phases import PhasesView
from jqa_gui.views.search import SearchView
from jqa_gui.views.tables import ChecksView, FindingsView, VectorTableView
from jqa_gui.views.tau import TauView
from jqa_gui.views.vectors import VectorsView
from jqa_gui.views.view import Picture, View

__all__ = [
    "ChecksView",
    "CountsView",
    "FieldView",
    "FindingsView",
    "LinesView",
    "LogView",
    "MapView",
    "NoiseView",
    "PhasesView",
    "Picture",
    "SearchView",
    "TauView",
    "VectorTableView",
    "VectorsView",
    "View",
]
