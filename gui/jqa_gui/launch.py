"""The two lives of the window: attended until it closes, or just long enough for a picture."""

import gc
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from types import TracebackType

from PySide6.QtCore import QSettings, Qt, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from jqa_core.errors import InputError, StorageError
from jqa_drivers.calibration_file import read_calibration
from jqa_gui.shell.file_kinds import kind_of
from jqa_gui.shell.window import Window
from jqa_lab.configuration import load_configuration
from jqa_sessions.destination import new_file
from jqa_sessions.series import Manifest
from jqa_sessions.session import Session
from jqa_sessions.tune import Logbook

PICTURE_SIZE = (1600, 900)
READERS: dict[str, Callable[[Path], object]] = {
    "session": lambda path: Session(path).state(),
    "calibration": read_calibration,
    "configuration": load_configuration,
    "series": lambda path: Manifest.read(path if path.is_dir() else path.parent),
    "tuning": lambda path: Logbook.read(path if path.is_dir() else path.parent),
    "folder": lambda path: next(path.iterdir(), None),
}


def attend(app: QApplication, file: Path | None) -> None:
    window = Window(QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "jqa-lab", "window"))

    def survive(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        sys.__excepthook__(kind, error, trace)
        window.news.warn(f"A fault in the window itself: {error!r}. Runs and sessions are not affected.")

    sys.excepthook = survive
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: window.leave())
    window.show()
    if file is not None:
        window.open(file)
    gc.freeze()  # a full collection over every imported module would stall the window
    app.exec()


def photograph(app: QApplication, file: Path | None, picture: Path) -> None:
    """The picture shows the default layout, and the user's preferences are neither read nor changed."""
    if picture.suffix.lower() != ".png":
        raise InputError(f"A screenshot is a PNG file: end the name {picture} in .png.")
    if file is not None:
        READERS[kind_of(file)](file)  # the window would only show a refusal
    with new_file(picture) as scratch, TemporaryDirectory() as folder:
        window = Window(QSettings(str(Path(folder, "window.ini")), QSettings.Format.IniFormat), PICTURE_SIZE)
        window.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        qInstallMessageHandler(lambda *_: None)  # Qt remarks on each thing that it cannot do without a screen
        window.show()
        try:
            if file is not None:
                window.open(file)
            while window.is_reading:
                app.processEvents()
                time.sleep(0.002)
            if file is not None and kind_of(file) == "configuration" and window.settings.refusal:
                raise InputError(f"{file}: {window.settings.refusal}")
            window.draw_now()
            for _ in range(3):  # axes find their size in one pass, and the plots theirs in the next
                app.processEvents()
                image = window.grab()
            if not image.save(str(scratch), "PNG"):
                raise StorageError(f"Writing {picture} failed. Try another place.")
        finally:
            window.close()
            window.preferences.sync()
            qInstallMessageHandler(None)
