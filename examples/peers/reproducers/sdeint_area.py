"""sdeint 0.3.0: the Lévy area that itoSRI2 and stratSRS2 draw by default. Its variance should be h²/4 at every h."""

import numpy as np
import sdeint

rng = np.random.default_rng(0)
for h in (1e-2, 1e-6):
    area, _ = sdeint.Ikpw(rng.normal(0, h**0.5, (200_000, 2)), h, generator=rng)
    print(f"h = {h:g}: {area[:, 0, 1].var() / (h**2 / 4):.2f} of h²/4")
