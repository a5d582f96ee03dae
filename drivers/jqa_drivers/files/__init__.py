"""`driver: files`: a lab that is sent its circuits as files, and answers with files."""

from jqa_drivers.files.driver import FileExchange

__all__ = ["FileExchange"]
