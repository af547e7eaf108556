"""Brian 2.9.0: the strong order on dx = −x dt + x∘dW, whose solution is exp(W − t)."""

import brian2
import numpy as np

brian2.prefs.codegen.target = "numpy"
for method in ("milstein", "heun"):
    errors = []
    for N in (64, 1024):
        equations = "dx/dt = -x/second + x*xi_1/second**0.5 : 1"
        group = brian2.NeuronGroup(2000, equations, method=method, dt=brian2.second / N)
        group.x = 1
        brian2.seed(0)
        brian2.Network(group).run(brian2.second)
        brian2.seed(0)
        W = np.random.randn(N, 2000).sum(axis=0) / N**0.5
        errors.append(np.mean(np.abs(group.x[:] / np.exp(W - 1) - 1)))
    print(method, f"order {np.log(errors[0] / errors[1]) / np.log(16):.2f}")
