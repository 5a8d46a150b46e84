"""Physical constants, and the array types that the numerical code passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

HOUR_S = 3600.0
DAY_S = 86400.0
LIGHT_SPEED_M_S = 299_792_458.0
ASTRONOMICAL_UNIT_M = 149_597_870_700.0

# These values are EGM96's own, which its coefficients assume.
EARTH_GM_M3_S2 = 3.986004415e14
GRAVITY_RADIUS_M = 6_378_136.3
EARTH_J2 = 1.0826266835e-3
EARTH_LOVE_K2 = 0.30

WGS84_RADIUS_M = 6_378_137.0
WGS84_FLATTENING = 1 / 298.257223563
EARTH_SPIN_RAD_S = 7.292115146706979e-5

# The GM values are those of DE440.
SUN_GM_M3_S2 = 1.32712440041279e20
MOON_GM_M3_S2 = 4.902800118e12
SUN_RADIUS_M = 6.957e8
# The solar irradiance is 1361 W/m2 at 1 au.
SOLAR_PRESSURE_PA = 1361.0 / LIGHT_SPEED_M_S
