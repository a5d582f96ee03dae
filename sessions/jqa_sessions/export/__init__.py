"""Handing a session on to other programs. docs/export.md describes each format."""

from jqa_sessions.export.formats import export

__all__ = ["export"]
