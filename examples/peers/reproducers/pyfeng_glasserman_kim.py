"""PyFENG's Glasserman–Kim step from v = 0.04. The average of v over the step should tend to 0.04 with the step."""

import numpy as np
import pyfeng

model = pyfeng.HestonMcGlassermanKim2011(0.04, vov=0.3, mr=2, rho=-0.7, theta=0.05, n_path=20_000, rn_seed=1)
for h in (1e-1, 1e-2, 1e-3, 1e-4):
    average = model.cond_states_step(h, np.full(20_000, 0.04))[1]
    print(f"h = {h:g}: its mean is {average.mean():.4f}")
