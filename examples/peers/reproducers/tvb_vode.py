"""tvb-library 2.10.0: the variance of dX = dW at T = 1, which is 1."""

import numpy as np
from tvb.simulator import integrators, noise

for integrator in (integrators.VODEStochastic, integrators.Dopri5Stochastic):
    stepper, X = integrator(dt=0.01, noise=noise.Additive(nsig=np.array([0.5]))), np.zeros((1, 2000, 1))
    stepper.configure()
    stepper.noise.configure_white(stepper.dt)
    for _ in range(100):
        X = stepper.scheme(X, lambda x, *coupling: 0 * x, 0.0, 0.0, 0.0)
    print(integrator.__name__, f"{X.var():.2f}")
