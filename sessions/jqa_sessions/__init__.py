"""Sessions: the records of a run, the HDF5 file that keeps them, and what is made from it."""
