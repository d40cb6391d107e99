"""Compile every kernel into Numba's cache, so that no benchmark's time or memory includes compiling."""

import mcbench as mc
from mcbench.study.catalogue import built_in_names

if __name__ == "__main__":
    for name in set(built_in_names()) - {"cubature", "rare-events", "evidence"}:
        mc.run(name, preset="quick", replications=1, serial=True, progress=False)
