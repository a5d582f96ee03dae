"""The Jacobi Qudit Algorithm, as plans. Nothing here can reach a device: it sees counts, and nothing else."""
