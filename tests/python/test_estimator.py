import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import rqdtr
from tests.python.tables import WIDE, wide
from tests.service.client import answer

pytestmark = pytest.mark.filterwarnings("ignore::rqdtr.RegimeWarning")


def test_it_gives_exactly_what_the_service_gives(client, server, tmp_path):
    example, others = rqdtr.simulate("A", patients=150), rqdtr.simulate("A", patients=150, seed=1).columns
    frame, settings = pd.DataFrame(example.columns), {"tau": 0.3, "seed": np.int64(4), "tuning": {"folds": 2}}
    regime = client.fit(client.upload(frame, example.design), **settings)
    model = rqdtr.RQDTR(example.design, **settings).fit(frame)
    model.save(tmp_path / "regime.json")

    assert json.loads((tmp_path / "regime.json").read_text()) == client.export(regime)
    assert model.value_ == regime["value"] and model.value_["gain"]["estimate"] is not None
    assert model.evaluate(others) == client.evaluate(client.upload(others, example.design), regime)
    imported = answer(server.http.post("/v1/regimes/import", content=(tmp_path / "regime.json").read_bytes()), 201)
    assert model.recommend(others, explain=True) == client.predict(imported, others, explain=True)

    loaded = rqdtr.RQDTR.load(tmp_path / "regime.json")
    assert loaded.recommend(others) == model.recommend(others)
    assert clone(loaded).fit(frame).stages_ == model.stages_


def test_it_has_scikit_learns_habits():
    model = rqdtr.RQDTR(WIDE, tau=7, validate=False)
    with pytest.raises(NotFittedError):
        model.predict(wide())
    with pytest.raises(ValueError, match="/tau"):
        model.fit(wide())
    assert model.set_params(tau=0.5).fit(wide()) is model
    assert clone(model).get_params() == model.get_params() and not hasattr(clone(model), "stages_")
    patients = [{"age": 80, "site": "north"}, {"age": 20, "site": "south"}]
    assert pickle.loads(pickle.dumps(model)).predict(patients).tolist() == ["NSAID", "None"]
    assert model.predict(patients, exclude=["NSAID"]).tolist() == ["None", "None"]
    assert "160 patients" in model.report()


def test_warnings_are_issued_and_empty_rows_keep_their_place():
    table = wide()
    table["drug"][0] = None
    with pytest.warns(rqdtr.RegimeWarning, match="no_first_treatment"):
        model = rqdtr.RQDTR(WIDE, validate=False).fit(table)
    with pytest.warns(rqdtr.RegimeWarning, match="For 1 patient: 'age' is missing"):
        treatments = model.predict(pd.DataFrame({"age": [80, None, 20], "site": ["north", None, "north"]}))
    assert len(treatments) == 3 and treatments[[0, 2]].tolist() == ["NSAID", "None"]


def test_pandas_is_not_needed():
    script = (
        "import sys; sys.modules['pandas'] = None; import rqdtr; rqdtr.Client; c = rqdtr.simulate('A', patients=80);"
        "print(len(rqdtr.RQDTR(c.design, validate=False).fit(c.columns).predict(c.columns)))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "80\n", done.stderr
