"""Exit statuses. Scripts rely on them."""

from enum import IntEnum


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    """An instrument, the disk or a verification failed."""
    BAD_INPUT = 2
    SHORT = 3
    """The work ended honestly short of its target, or waits for a lab's answer."""

    @classmethod
    def after(cls, status: str) -> "Exit":
        """For a run that ended with this status."""
        return {"converged": cls.DONE, "failed": cls.FAILED}.get(status, cls.SHORT)
