"""A small made-up trial whose cells and design a test can spoil."""

import csv
import io
import random


class Trial:
    """At stage 1 `new` is best when `marker` is positive, and `usual` otherwise. At stage 2 `stay` is best."""

    def __init__(self, patients=200, seed=0):
        chance = random.Random(seed)
        self.rows = [_patient(f"p{number}", chance) for number in range(patients)]
        self.design = {
            "id": "patient",
            "stages": [
                {
                    "covariates": ["marker", "site"],
                    "treatment": "drug_1",
                    "outcome": "gain_1",
                    "risks": {"nausea": "nausea_1"},
                    "propensity": {"new": 0.5, "usual": 0.5},
                },
                {
                    "covariates": ["weight"],
                    "treatment": "drug_2",
                    "outcome": "gain_2",
                    "risks": {"nausea": "nausea_2"},
                    "propensity": "chance_2",
                },
            ],
        }

    @property
    def csv(self):
        text = io.StringIO()
        writer = csv.DictWriter(text, list(self.rows[0]))
        writer.writeheader()
        writer.writerows(self.rows)
        return text.getvalue().encode()


def _patient(name, chance):
    marker = round(chance.uniform(-1, 1), 3)
    first, second = chance.choice(["new", "usual"]), chance.choice(["stay", "switch"])
    return {
        "patient": name,
        "marker": marker,
        "site": chance.choice(["north", "south"]),
        "drug_1": first,
        "gain_1": round(4 * ((first == "new") == (marker > 0)) + chance.gauss(0, 0.5), 3),
        "nausea_1": round(chance.random(), 2),
        "weight": round(chance.gauss(75, 10), 1),
        "drug_2": second,
        "chance_2": 0.5,
        "gain_2": round(4 * (second == "stay") + chance.gauss(0, 0.5), 3),
        "nausea_2": round(chance.random(), 2),
    }
