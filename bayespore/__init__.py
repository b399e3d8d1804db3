"""Bayesian pore-size distributions from NMR relaxation and spectral induced polarization."""
