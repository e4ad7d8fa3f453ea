"""The paper's two schemes: their matrices, solutions, norms, spectra and stability."""
