"""Instruments, each spoken to in its own documented commands. None has been tried on hardware."""
