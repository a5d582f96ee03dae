"""Retake the two pictures of docs/window.md: `python -m benchmarks.window_pictures`."""

from pathlib import Path

from benchmarks.window import opened_window, settle, wait

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
SIZE = (1600, 900)
BARIUM = """
device: {driver: mock, dimension: 5, seed: 1, unknown: {haar: 7}, preset: barium}
algorithm: {target_tau: 1e-2, tau_of: unitary_part, pivoting: amplified}
"""
WANDERING = """
device: {driver: mock, dimension: 5, seed: 1, unknown: {haar: 7}, preset: barium, noise: {field_walk_microgauss: 360}}
algorithm: {target_tau: 1e-2, tau_of: unitary_part, pivoting: amplified}
"""


def photograph(settings: str, page: str, name: str, *, is_dark: bool) -> None:
    with opened_window(settings, SIZE) as window:
        if is_dark:
            window.menus.actions["dark"].trigger()
        window.menus.actions["run"].trigger()
        wait(lambda: window.runner.child is None)
        settle(window)
        window.show_page(page)
        window.draw_now()
        settle(window)
        if not window.grab().save(str(IMAGES / name)):
            raise OSError(f"{IMAGES / name} could not be written.")


if __name__ == "__main__":
    photograph(BARIUM, "run", "window.png", is_dark=False)
    photograph(WANDERING, "bench", "window-bench.png", is_dark=True)
