"""The state of the run and its figures, in the words that the command line uses."""

from PySide6.QtWidgets import QLabel, QSizePolicy, QStatusBar

from jqa_gui.process.child import Child
from jqa_gui.replay.feed import Feed
from jqa_gui.replay.outlines import SeriesOutline
from jqa_gui.replay.tune_outline import TuneOutline
from jqa_gui.style.text import plain_label, tooltip
from jqa_sessions.origin import SIMULATED

LESSER = ("pairs skipped", "shots/s", "elapsed", "sweep")


class Status(QStatusBar):
    def __init__(self) -> None:
        super().__init__()
        self.state, self.figures, self.source = plain_label(), plain_label(), plain_label()
        font = self.state.font()
        font.setBold(True)
        self.state.setFont(font)
        self.figures.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        for label, stretch in ((self.state, 0), (self.figures, 1), (self.source, 0)):
            label.setContentsMargins(8, 0, 8, 0)
            self.addPermanentWidget(label, stretch)

    def describe(
        self, child: Child | None, feed: Feed | None, waiting: int, series: SeriesOutline | TuneOutline | None
    ) -> None:
        """Given a `series` or a tuning, it describes that, and says nothing of the session that happens to be open."""
        feed = None if series else feed
        state, meaning = (series.ending.name, series.ending.text) if series else _state(child, feed)
        _set(self.state, state, meaning)
        is_simulated = series.is_simulated if series else feed is not None and feed.origin.simulated
        warnings = feed.latest.warnings if feed else 0
        notes = [f"{warnings} warning{'s' * (warnings > 1)}"] * bool(warnings) + [f"{waiting} queued"] * bool(waiting)
        notes += ["Imported counts"] * bool(feed and feed.origin.source)
        notes += ["Simulated device"] * is_simulated
        _set(self.source, "  ·  ".join(notes), SIMULATED * is_simulated)
        if feed is None:
            self.figures.clear()
        elif (model := feed.model) is not None:
            progress, is_going = model.progress, feed.is_running or feed.position is not None
            figures, stage = progress.overview(is_going=is_going), progress.stage * is_going
            if feed.place:
                figures = feed.place.figures(progress, is_going=is_going) | figures
            if model.is_imported:  # no run took these shots
                figures = {label: value for label, value in figures.items() if label not in LESSER}
            self._fit_in(stage, figures)

    def _fit_in(self, stage: str, figures: dict[str, str]) -> None:
        """A narrow window leaves out the lesser figures, or else it would cut off the time left."""
        for count in range(len(LESSER) + 1):
            kept = [f"{label} {value}" for label, value in figures.items() if label not in LESSER[:count]]
            text = "  ·  ".join(filter(None, [stage, *kept]))
            if self.fontMetrics().horizontalAdvance(text) <= self.figures.contentsRect().width():
                break
        self.figures.setText(text)


def _state(child: Child | None, feed: Feed | None) -> tuple[str, str]:
    if child is not None:
        if child.is_aborting:
            return "Stopping", "The run ends after the present circuit, and the device is made safe."
        if child.is_paused:
            return "Paused", "No new circuit is sent until you press Resume."
        if child.job.name == "import":
            return "Importing", "The counts are saved first, and then fitted."
        if not child.has_started:
            return "Checking" if child.job.name == "check" else "Starting", "The devices are being opened."
        if child.job.name == "calibrate":
            return "Calibrating", "Every shot is being saved. Nothing changes unless every fit is good."
        is_behind = feed is not None and feed.position is not None
        return "Running (showing the past)" if is_behind else "Running", "Every shot is being saved."
    if feed is None:
        return "Ready", "Press Run, or open a session."
    if feed.model is None or not feed.has_caught_up:
        return "Reading", str(feed.path)
    if feed.position is not None:
        return "Replay", "The views show an earlier moment of the session."
    if (standing := feed.account.standing).name != "Running":
        return standing.name, standing.text
    return "Following", "Another program is running this session, and only it can pause or abort."


def _set(label: QLabel, text: str, meaning: str) -> None:
    label.setText(text)
    label.setToolTip(tooltip(meaning))
