"""jitcsde 1.6.2: one step of h = 1 on dX1 = dW, dX2 = X1 dt from 0. X2 is ∫W dt, whose variance is 1/3.

A method of strong order 1.5 is exact here. ``additive=False`` selects the library's general method.
"""

from contextlib import chdir
from tempfile import TemporaryDirectory

import numpy as np
from jitcsde import jitcsde, y

for additive in (True, False):
    sde, ends = jitcsde([0, y(0)], [1, 0], additive=additive, verbose=False), []
    with TemporaryDirectory() as empty, chdir(empty):  # Its build would read the current folder's pyproject.toml.
        sde.compile_C()
    for seed in range(20_000):
        sde.set_seed(seed)
        sde.set_initial_value([0, 0])
        sde.set_integration_parameters(atol=1e9, first_step=1, max_step=1)
        ends.append(sde.integrate(1)[1])
    print(f"additive={additive}: variance {np.var(ends):.3f}")
