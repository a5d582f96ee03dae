"""Trapped ions: one pulse program, played by a waveform generator and a counter, or by ARTIQ."""
