"""Runs the tutorial as it is written, except that the service takes a free port."""

import csv
import json
import os
import re
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

from tests.service.client import serving
from tests.service.processes import COMMAND, PATIENCE_SECONDS, environment

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
ADDRESS = "http://127.0.0.1:8000"


def test_the_tutorial_runs_and_its_three_ways_agree(tmp_path):
    programs = Path(shutil.which(COMMAND)).absolute().parent
    variables = environment({}) | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
    interpreters = {"sh": ["sh", "-ec"], "python": [programs / "python", "-c"]}
    options = {"cwd": tmp_path, "env": variables, "capture_output": True, "text": True, "timeout": PATIENCE_SECONDS}
    printed, url = "", None
    with ExitStack() as stack:
        for language, code in re.findall(r"(?ms)^```(\w*)\n(.*?)^```$", TUTORIAL.read_text()):
            if code == "rqdtr serve\n":
                url = stack.enter_context(serving(tmp_path)).url
                continue
            assert url or ADDRESS not in code, "The tutorial calls the service before starting it"
            done = subprocess.run([*interpreters[language], code.replace(ADDRESS, url or "")], **options)
            assert done.returncode == 0, (code, done.stderr)
            printed += done.stdout

    advice = list(csv.DictReader((tmp_path / "advice.csv").read_text().splitlines()))
    assert [(line["patient_id"], line["stage"]) for line in advice] == [("007", "1"), ("008", "1"), ("008", "2")]
    served = json.loads((tmp_path / "answer.json").read_text())["recommendations"][0]["stages"][0]
    assert served["treatment"] == advice[0]["treatment"]
    assert abs(served["margin"] - float(advice[0]["margin"])) < 1e-9
    assert re.findall(r"The \w+ recommends (\S+)", printed) == [served["treatment"]] * 2
    assert (tmp_path / "notebook-regime.json").read_bytes() == (tmp_path / "regime.json").read_bytes()
    assert "400 patients" in (tmp_path / "report.html").read_text()
