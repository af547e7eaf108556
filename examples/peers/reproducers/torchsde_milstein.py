"""torchsde 0.2.6: the strong order of Stratonovich Milstein on dX = √(1 + X²)∘dW, whose solution is sinh W."""

import numpy as np
import torch
import torchsde


class Model:
    noise_type, sde_type = "diagonal", "stratonovich"

    def f(self, t: torch.Tensor, x: torch.Tensor) -> torch.Tensor:
        return 0 * x

    def g(self, t: torch.Tensor, x: torch.Tensor) -> torch.Tensor:
        return (1 + x**2).sqrt()


torch.set_default_dtype(torch.float64)
W, start = torchsde.BrownianInterval(0.0, 1.0, (2000, 1), entropy=0), torch.zeros(2000, 1)
for grad_free in (True, False):
    errors = []
    for N in (64, 1024):
        X = torchsde.sdeint(Model(), start, [0.0, 1.0], W, "milstein", 1 / N, options={"grad_free": grad_free})
        errors.append(float((X[-1].detach().asinh() - W(0.0, 1.0)).abs().mean()))
    print(f"grad_free={grad_free}: order {np.log(errors[0] / errors[1]) / np.log(16):.2f}")
