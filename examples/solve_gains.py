"""Use the solvers on a gain matrix alone: two links that do better by taking turns."""

import numpy as np

import baselines

gain = np.array([[1e-9, 8e-10], [7e-10, 1e-9]])  # linear, [tx, rx]
for slots in (1, 4):
    result = baselines.solve(gain, noise=1e-10, p_max=200, objective="max_min", slots=slots)
    print(f"{slots} slot(s), {result.status}: {result.rates.round(2)} bit/s/Hz from")
    print(result.power.round(), "mW")
