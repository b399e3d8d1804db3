"""Physical constants, in SI units."""

VACUUM_PERMITTIVITY = 8.8541878188e-12  # F/m
WATER_DIFFUSIVITY = 2.3e-9  # m²/s, at 25 °C
SHAPE_FACTORS = {"sphere": 3.0, "cylinder": 2.0, "slab": 1.0}  # alpha = radius x surface/volume
