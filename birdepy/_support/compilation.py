"""How kernels are compiled in this process."""

import os

import numba

COMPILES = not vars(numba.config)["DISABLE_JIT"]
# Linking rests on Numba's internals, so versions that it has not run on compile the slow way.
LINKS = COMPILES and (0, 62) <= numba.version_info.short <= (0, 68)
LINKS &= os.environ.get("BIRDEPY_DISABLE_LINKING", "") in ("", "0")
