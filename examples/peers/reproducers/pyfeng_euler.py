"""PyFENG's Euler step for Heston's variance, from v = 0.04, in a step of 1e-8. It should move by about 6e-6."""

import numpy as np
import pyfeng

model = pyfeng.HestonMcAndersen2008(0.04, vov=0.3, mr=2, rho=-0.7, theta=0.05, n_path=10_000, rn_seed=1)
for model.scheme, name in enumerate(("Euler", "Milstein")):
    v = model.cond_states_step(1e-8, np.full(10_000, 0.04))[0]
    print(f"{name}: the step has the standard deviation {v.std():.2g}")
