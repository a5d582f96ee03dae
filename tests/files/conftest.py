from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def saved():
    """Save text in the working folder, which is a scratch one, and give its path."""

    def save(text, name="table.txt", encoding="utf-8"):
        Path(name).write_bytes(text.encode(encoding))
        return Path(name)

    return save
