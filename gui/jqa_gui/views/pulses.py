"""One circuit as a diagram, with its caption and its key."""

from jqa_core.operations import M, Named, leaves
from jqa_core.records import Request
from jqa_gui.replay.model import RunModel
from jqa_gui.views.key import Symbol
from jqa_gui.views.score import Score
from jqa_gui.views.view import View


class PulsesView(View):
    title = "Pulses"
    promise = "Choose a circuit to see its pulses."
    explanation = (
        "Time runs from left to right. The qudit starts in the level with the ring. Each pulse joins the two levels "
        "that it turns. Under it are its area, where π swaps the two levels, and its phase in rad. A box is M or a "
        "named gate, and a bar marks what is repeated.\n"
        "These are the pulses that the bench was asked for. Point at a pulse or a gate for its numbers."
    )
    shows_calibration = True

    def __init__(self) -> None:
        self.score = Score()
        super().__init__(self.score)

    def _subject(self, model: RunModel) -> object:
        return model.acquisition

    def _draw(self, model: RunModel) -> None:
        if model.acquisition is None:
            self._show_words(self.promise)
            return
        request, theme = model.acquisition.request, self.theme
        circuit, labels = request.circuit, model.state.start.labels if model.state.start else ()
        self.score.display(circuit, labels or [str(level) for level in range(model.dimension)], theme, request.ops)
        has_pulses = not all(isinstance(sign, Named) for sign in self.score.notation.signs)
        knobs = ", ".join(f"{name} = {value:.8g}" for name, value in circuit.knobs)
        notes = {
            "Under a pulse are its area and its phase in rad.": has_pulses,
            f"This circuit sets {knobs}.": knobs,
            "Only the beginning of this circuit is drawn.": self.score.notation.is_cut_short,
        }
        self._show_picture(
            _caption(request),
            *[Symbol("pulse", "point", theme.accent)] * has_pulses,
            *[Symbol("pulse between two uses of M", "point", theme.highlight)] * bool(circuit.between),
            Symbol("level read", "bar", theme.ink),
            note=" ".join(note for note, applies in notes.items() if applies),
        )


def _caption(request: Request) -> str:
    circuit = request.circuit
    uses = {0: "M is not applied", 1: "M is applied once"}.get(
        circuit.repeats, f"M is applied {circuit.repeats:,} times"
    )
    if not request.ops:
        return f"Pulses: {len(circuit.before)} to prepare the state, and {len(circuit.after)} to read it. {uses}."
    played = [(op, times) for op, times in leaves(request.ops) if op != M]
    gates = sum(times for op, times in played if isinstance(op, Named))
    pulses = sum(times * len(op.pulses) for op, times in played if not isinstance(op, Named))
    return f"Named gates: {gates:,}. Other pulses: {pulses:,}. {uses}."
