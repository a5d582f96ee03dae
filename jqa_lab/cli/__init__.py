"""The `jqa` command.

Each command imports what it needs only when it runs, so that `jqa --help` waits for neither numpy nor HDF5.
"""

from jqa_lab.cli.application import main

__all__ = ["main"]
