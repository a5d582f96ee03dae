"""Fits of scans, each with errors and a verdict. They need no starting values."""
