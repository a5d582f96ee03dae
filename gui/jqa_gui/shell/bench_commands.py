"""The commands that concern the bench. A refusal is raised, for `Workspace.attempt` to show."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtWidgets import QMessageBox

from jqa_gui.forms.resume_dialog import LIMITS, ResumeDialog
from jqa_gui.process.child import Job
from jqa_gui.shell.workspace import Workspace
from jqa_lab.running.calibrating import calibrations_of
from jqa_lab.settings import AlgorithmSettings

AT_LIMITS = "This run has ended by itself. To go on, lower its target or raise its limits."
EDITED = "The settings on the left differ from those of this session."
TUNING = "The tuning goes on from its last point. The limit is for all its points together."


def run(window: Workspace) -> None:
    window.runner.record("run", window.settings.configuration())
    window.news.clear()


def tune(window: Workspace) -> None:
    window.runner.record("tuning", window.settings.configuration())
    window.news.clear()


def resume(window: Workspace) -> None:
    """End a pause, or else go on with the session, series or tuning that is shown."""
    if window.runner.child is not None:
        window.runner.send("proceed")
    elif window.page == "series" and window.series.manifest:
        advice = (
            "Points that are missing or were cut short will be measured. If you change a limit, every point is resumed."
        )
        if (asked := _ask(window, window.series.manifest.algorithm, advice)) is not None:
            window.runner.begin(Job("series", {"session": str(window.series.folder), **asked}))
    elif window.page == "tuning" and (book := window.tuning.book):
        recorded = AlgorithmSettings().model_dump() | book.configuration["algorithm"]
        if (asked := _ask(window, recorded, TUNING, ("max_shots",))) is not None:
            window.runner.begin(Job("tuning", {"session": str(window.tuning.folder), **asked}))
    elif (feed := window.feed) is not None:
        stop, asked = feed.latest.state.stop, {"changes": {}}
        if stop is not None and stop.status not in ("aborted", "failed", "waiting"):
            asked = _ask(window, feed.origin.segments[-1].get("algorithm", {}), AT_LIMITS)
        elif window.settings.edits():
            asked = _ask(window, feed.origin.segments[-1].get("algorithm", {}), EDITED)
        if asked is not None:
            window.runner.begin(Job("resume", {"session": str(feed.path), **asked}))
    if window.runner.child is not None:
        window.news.clear()


def _ask(
    window: Workspace, recorded: dict[str, Any], advice: str, limits: Sequence[str] = LIMITS
) -> dict[str, Any] | None:
    """The changes to resume with, and the keys of the bench if those are to be used. None if the user thinks again."""
    dialog = ResumeDialog(window, recorded, edits := window.settings.edits(), advice, limits)
    is_accepted = dialog.exec()
    dialog.deleteLater()
    if not is_accepted:
        return None
    if not dialog.as_edited.isChecked():
        return {"changes": {key: value for key, value in dialog.changes.items() if value != recorded.get(key)}}
    keys = window.settings.configuration().resolved()
    edited = {edit.key.split(".")[1] for edit in edits if edit.key.startswith("algorithm.")} - {"start_from"}
    return {"keys": keys, "changes": {key: keys["algorithm"][key] for key in edited if key in keys["algorithm"]}}


def check(window: Workspace) -> None:
    window.runner.begin(Job("check", {"keys": window.settings.configuration().resolved()}))
    window.news.clear()


def enqueue(window: Workspace) -> None:
    settings = window.settings
    window.queue.add(settings.configuration(), settings.file.name if settings.file else "")


def calibrate(window: Workspace) -> None:
    configuration = window.settings.configuration()
    window.calibration.begin(calibrations_of(configuration))
    window.runner.record("calibrate", configuration)
    window.show_page("calibration")
    window.news.clear()


def roll_back(window: Workspace) -> None:
    window.calibration.open(file := window.calibration.history.roll_back())
    window.settings.reconsider()
    window.news.inform(f"That calibration is in use again, as {file.name}.")


def ask_to_leave(window: Workspace) -> None:
    """For a window that is closed while it has work in hand."""

    def confirms(question: str) -> bool:
        yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
        return QMessageBox.question(window, "Close jqa-lab", question, yes | no, no) == yes

    child, waiting = window.runner.child, len(window.runner.waiting)
    dropped = f" The runs waiting in the queue ({waiting}) are dropped." * bool(waiting)
    if child is None:
        if not waiting or confirms(f"Close?{dropped}"):
            window.leave()
    elif not child.is_aborting:
        if confirms(f"The bench is busy. Stop it safely and close the window? Every shot is kept.{dropped}"):
            window.leave()
    elif confirms("The bench has not stopped yet. Force it? The device will not be made safe."):
        child.kill()
        window.leave()
