"""The commands that concern files."""

from pathlib import Path

from PySide6.QtWidgets import QFileDialog

from jqa_gui.forms.gate_dialog import GateDialog
from jqa_gui.process.child import Job
from jqa_gui.shell.workspace import Workspace
from jqa_gui.views import Picture
from jqa_gui.views.printing import save_picture
from jqa_lab.running.run import default_path

EXPORTS = {
    "CSV table": ".csv",
    "JSON": ".json",
    "NumPy": ".npz",
    "MATLAB": ".mat",
    "LaTeX tables": ".tex",
    "DITQASM circuit": ".qasm",
    "Compact session": ".h5",
}
PICTURES = {"PDF": ".pdf", "SVG": ".svg", "PNG": ".png"}


def open_any(window: Workspace) -> None:
    kinds = "Sessions, configurations and calibrations (*.h5 *.hdf5 *.yaml *.yml *.json);;All files (*)"
    if name := QFileDialog.getOpenFileName(window, "Open", _folder(window), kinds)[0]:
        window.open(Path(name))


def import_counts(window: Workspace) -> None:
    """A text file of pyGSTi needs a gates file. Without one, the refusal shows how to write it."""
    kinds = "Counts (*.json *.txt);;All files (*)"
    if not (name := QFileDialog.getOpenFileName(window, "Import counts", _folder(window), kinds)[0]):
        return
    file, gates = Path(name), ""
    if file.suffix.lower() != ".json":
        kinds = "Gates (*.yaml *.yml);;All files (*)"
        gates = QFileDialog.getOpenFileName(window, f"The gates file for {file.name}", str(file.parent), kinds)[0]
    session = default_path("import").absolute()
    window.runner.begin(Job("import", {"session": str(session), "file": name, "gates": gates or None}))
    window.news.inform(f"Importing {file.name} …")


def overlay(window: Workspace) -> None:
    kinds = "Sessions (*.h5 *.hdf5);;All files (*)"
    for name in QFileDialog.getOpenFileNames(window, "Lay sessions over the τ curve", _folder(window), kinds)[0]:
        window.overlay(Path(name))


def save_settings(window: Workspace) -> None:
    window.settings.configuration()  # faulty settings are refused before a name is asked for
    offered = window.settings.file or Path("bench.yaml")
    if path := _ask(window, "Save the configuration", offered, {"Configuration": ".yaml"}, may_replace=True):
        window.settings.save(path)
        window.news.inform(f"Wrote {path}")


def verify(window: Workspace) -> None:
    if window.feed is not None:
        window.runner.send_on_errand(Job("verify", {"source": str(window.feed.path)}))
        window.news.inform(f"Verifying {window.feed.path.name} …")


def compare(window: Workspace) -> None:
    if (feed := window.feed) is not None:
        dialog = GateDialog(window, {"gate": "identity"})
        if dialog.exec():
            window.runner.send_on_errand(Job("compare", {"source": str(feed.path), "gate": dialog.gate}))
            window.news.inform(f"Comparing {feed.path.name} …")
        dialog.deleteLater()


def export(window: Workspace) -> None:
    _hand_on(window, "export", EXPORTS)


def export_counts(window: Workspace) -> None:
    _hand_on(window, "export", {"Circuits and counts": ".json"}, table="counts")


def report(window: Workspace) -> None:
    _hand_on(window, "report", {"Page": ".html"}, gate=window.compared)


def save_plot(window: Workspace, name: str, view: Picture) -> None:
    stem = window.feed.path.stem if window.feed else "plot"
    if path := _ask(window, "Save the plot", Path(_folder(window), f"{stem}-{name}.pdf"), PICTURES):
        window.draw_now()
        save_picture(view, path)
        window.news.inform(f"Wrote {path}")


def _hand_on(window: Workspace, job: str, kinds: dict[str, str], **options: object) -> None:
    if window.feed is not None:
        source = window.feed.path
        if path := _ask(window, job.capitalize(), source.with_suffix(next(iter(kinds.values()))), kinds):
            window.runner.send_on_errand(Job(job, {"source": str(source), "path": str(path), **options}))
            window.news.inform(f"Writing {path} …")


def _ask(window: Workspace, title: str, offered: Path, kinds: dict[str, str], may_replace: bool = False) -> Path | None:
    """Unless `may_replace`, the dialog does not offer to overwrite, since the writer would refuse."""
    suffixes = {f"{name} (*{suffix})": suffix for name, suffix in kinds.items()}
    options = QFileDialog.Option(0) if may_replace else QFileDialog.Option.DontConfirmOverwrite
    name, kind = QFileDialog.getSaveFileName(window, title, str(offered), ";;".join(suffixes), options=options)
    if not name:
        return None
    completed = Path(name if Path(name).suffix else name + suffixes.get(kind, offered.suffix))
    # The dialog has asked about the name as typed, not about the one with a suffix.
    return Path(name) if may_replace and completed.exists() else completed


def _folder(window: Workspace) -> str:
    return str(window.feed.path.parent if window.feed else Path.cwd())
