"""Two schemes of FinancePy's process simulator."""

from financepy.models.process_simulator import get_cir_paths, get_heston_paths

for steps in (16, 256):
    S = get_heston_paths(20_000, steps, 1.0, 0.03, 100.0, 0.04, 2.0, 0.05, 0.3, -0.7, 3, 1)[:, -1]
    print(f"QUADEXP in {steps} steps: the mean of S(1) is {S.mean():.4g}, and the true one 103.05")

try:
    get_cir_paths(1000, 128, 1.0, 0.001, 0.5, 0.03, 0.3, 4, 1)
except ZeroDivisionError as error:
    print("KAHLJACKEL, once r reaches 0:", error)
