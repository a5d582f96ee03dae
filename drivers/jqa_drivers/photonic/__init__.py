"""A photon in d waveguides, between two meshes of heated Mach-Zehnder cells."""
