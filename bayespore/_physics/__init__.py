"""Forward models and their derivatives, in SI units, with time dependence exp(+iwt)."""
