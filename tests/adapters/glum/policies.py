"""Insurance policies, with a response for each of glum's families."""

import numpy as np
import pandas as pd

NUMBERS = ["age", "power"]
COLUMNS = [*NUMBERS, "region"]


def policies(n=240, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": rng.normal(size=n),
            "power": rng.uniform(0.5, 3, n),
            "region": pd.Categorical(rng.choice(["east", "north", "west"], n)),
            "band": rng.choice(["high", "low"], n).astype(object),
            "exposure": rng.uniform(0.5, 4, n),
            "agent": np.arange(n) // 6,
        }
    )
    rate = np.exp(0.3 * data.age + 0.2 * data.power + 0.3 * (data.region == "west"))
    data["claims"] = rng.poisson(rate * data.exposure)
    data["cost"] = rng.gamma(8, rate / 8)
    data["loss"] = data.cost * rng.poisson(1, n)
    data["lapsed"] = rng.binomial(1, rate / (1 + rate))
    return data
