"""The model of M and the bench: operations, the terms that spoil them, and one pass forward and back through them."""
