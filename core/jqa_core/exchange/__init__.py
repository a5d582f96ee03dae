"""Circuits and counts as files: our own JSON, and the text files of pyGSTi."""

from jqa_core.exchange.json_writer import counts_json, round_json
from jqa_core.exchange.reading import read_counts

__all__ = ["counts_json", "read_counts", "round_json"]
