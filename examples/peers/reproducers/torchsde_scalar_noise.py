"""torchsde 0.2.6: Milstein's method on dX1 = 0, dX2 = (1 + X1) dW from 0. X1 must stay 0."""

import torch
import torchsde


class Model:
    noise_type, sde_type = "scalar", "ito"

    def f(self, t: torch.Tensor, x: torch.Tensor) -> torch.Tensor:
        return 0 * x

    def g(self, t: torch.Tensor, x: torch.Tensor) -> torch.Tensor:
        return torch.stack([0 * x[:, 0], 1 + x[:, 0]], dim=1)[..., None]


for method in ("milstein", "srk"):
    W = torchsde.BrownianInterval(0.0, 1.0, (2000, 1), entropy=0, levy_area_approximation="space-time")
    X = torchsde.sdeint(Model(), torch.zeros(2000, 2), [0.0, 1.0], W, method, 1 / 64).detach()
    print(method, f"X1(1) has the standard deviation {X[-1, :, 0].std():.3f}")
