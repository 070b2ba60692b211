"""Small trials in which the best treatment depends on `age` and `site`."""

import numpy as np

WIDE = {"id": "id", "stages": [{"covariates": ["age", "site"], "treatment": "drug"}], "final_outcome": "y"}
LONG = {
    "id": "id",
    "layout": "long",
    "stage": "visit",
    "stages": [{"covariates": ["age", "site"], "treatment": "drug", "outcome": "y"}],
}


def wide(drugs=("None", "NSAID"), n=160):
    random = np.random.default_rng(0)
    age, north, second = random.normal(50, 10, n), random.random(n) < 0.5, random.random(n) < 0.5
    return {
        "id": [f"{number:03}" for number in range(n)],
        "age": age.tolist(),
        "site": np.where(north, "north", "south").tolist(),
        "drug": np.array(drugs)[second.astype(int)].tolist(),
        "y": (second * ((age - 50) / 5 + north - 0.5) + random.normal(0, 0.3, n)).tolist(),
    }


def long():
    return wide(n=240) | {"id": [f"{row // 2:03}" for row in range(240)], "visit": [1, 2] * 120}
