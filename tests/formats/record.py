"""Writes today's formats, from made-up patients, for later versions to open: `python -m tests.formats.record`.

Once a format is released its folder must not be written again. Record the next format in a new one.
"""

import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from tests.service.client import answer, serving
from tests.service.keyed import export, point
from tests.service.trial import Trial

PATIENTS = [*Trial(12, seed=1).rows, {"patient": "sparse", "marker": None, "site": "east"}]


def record(work: Path) -> Path:
    with serving(work) as service:
        cohort = service.upload(Trial(120), name="Made-up trial")
        regimes = {
            "linear": service.fit(cohort, variant="constrained"),
            "gaussian": service.fit(cohort, kernel="gaussian", validate=False),
        }
        folder = Path(__file__).with_name(f"v{regimes['linear']['format_version']}")
        folder.mkdir(exist_ok=True)
        for kernel, regime in regimes.items():
            answer(point(service, kernel, regime))
            (folder / f"{kernel}.json").write_text(json.dumps(export(service, regime)) + "\n")
        service.evaluate(cohort, regime_id="linear")
        advice = {kernel: service.predict(regime, PATIENTS) for kernel, regime in regimes.items()}
        key = answer(service.http.post("/v1/keys", json={"role": "admin", "name": "Opens only this sample"}), 201)
    expected = {"key": key["key"], "patients": PATIENTS, "recommendations": advice}
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
    with closing(sqlite3.connect(work / "rqdtr-data" / "rqdtr.sqlite3")) as database:
        database.execute("UPDATE jobs SET worker = NULL")  # It names the machine.
        (folder / "database.sql").write_text("\n".join(database.iterdump()) + "\n")
    return folder


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(f"Wrote {record(Path(scratch))}")
