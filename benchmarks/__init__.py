"""Measurements of jqa-lab itself. Run each from the checkout, as `python -m benchmarks.NAME`."""
