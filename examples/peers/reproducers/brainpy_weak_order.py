"""BrainPy 2.8.2: one step of srk1w1 on dX = √(1 + X²) dW from 1, where E X² = 2 exp(t) − 1.

Weak order 2 needs a step's error in E X² to fall as h³. Quadrature nodes stand for the two normal numbers, so the
mean has no sampling error.
"""

from unittest.mock import patch

import brainpy
import numpy as np

brainpy.math.enable_x64()
nodes, weights = np.polynomial.hermite_e.hermegauss(12)
weights = np.outer(weights, weights) / (2 * np.pi)
step, errors = brainpy.sdeint(lambda x, t: 0 * x, lambda x, t: (1 + x**2) ** 0.5, method="srk1w1"), []
for h in (2.0**-12, 2.0**-14):
    with patch.object(brainpy.math.random.DEFAULT, "randn", side_effect=np.meshgrid(nodes, nodes)):
        X = step(np.ones((12, 12)), 0.0, dt=h)
    errors.append(np.sum(weights * (X**2 - 1)) - 2 * np.expm1(h))
print(f"the error falls as h^{np.log(errors[0] / errors[1]) / np.log(4):.2f}")
