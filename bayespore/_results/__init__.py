"""The stored posterior, its diagnostics and what is derived from it."""
