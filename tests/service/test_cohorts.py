import json

import pytest

from tests.service.client import QUICK, answer, problem, serving
from tests.service.trial import Trial


def set_cell(column, index, value):
    return lambda trial: trial.rows[index].update({column: value})


def set_columns(**values):
    return lambda trial: [row.update(values) for row in trial.rows]


def add_covariate(stage, column):
    return lambda trial: trial.design["stages"][stage - 1]["covariates"].append(column)


def set_propensity(new, usual):
    return lambda trial: trial.design["stages"][0].update(propensity={"new": new, "usual": usual})


def keep_five(trial):
    del trial.rows[5:]


# How the trial is spoilt; then the column, the row as a spreadsheet numbers it, and words of the cause and the remedy.
SPOILT = {
    "unknown column": (add_covariate(1, "markre"), "markre", None, "no such column", "marker"),
    "duplicate id": (set_cell("patient", 7, "p2"), "patient", 9, "duplicate", "layout"),
    "one treatment": (set_columns(drug_2="stay"), "drug_2", None, "only one treatment", "remove the stage"),
    "constant outcome": (set_columns(gain_1=1, gain_2=1), "gain_2", None, "constant", "Choose an outcome"),
    "risk above one": (set_cell("nausea_1", 3, 1.5), "nausea_1", 5, "outside [0, 1]", "`range`"),
    "negative risk": (set_cell("nausea_2", 0, -0.1), "nausea_2", 2, "outside [0, 1]", "`range`"),
    "probabilities over one": (set_propensity(0.7, 0.7), "drug_1", None, "add up to 1.4", "Correct them"),
    "probability in a cell": (set_cell("chance_2", 10, 50), "chance_2", 12, "not a probability", "Give the"),
    "own treatment": (add_covariate(1, "drug_1"), "drug_1", None, "treatment of stage 1", "Remove it"),
    "later treatment": (add_covariate(1, "drug_2"), "drug_2", None, "treatment of stage 2", "Remove it"),
    "own outcome": (add_covariate(2, "gain_2"), "gain_2", None, "outcome of stage 2", "Remove it"),
    "later outcome": (add_covariate(1, "gain_2"), "gain_2", None, "outcome of stage 2", "Remove it"),
    "own risk": (add_covariate(1, "nausea_1"), "nausea_1", None, "risk of stage 1", "Remove it"),
    "later risk": (add_covariate(1, "nausea_2"), "nausea_2", None, "risk of stage 2", "Remove it"),
    "too few patients": (keep_five, "drug_1", None, "Too few patients", "Upload at least"),
}


@pytest.mark.parametrize(("spoil", "column", "row", "cause", "remedy"), SPOILT.values(), ids=SPOILT)
def test_a_wrong_table_or_design_is_explained_and_nothing_is_stored(local, spoil, column, row, cause, remedy):
    trial = Trial()
    spoil(trial)
    before = local.ids("cohorts")

    refusal = problem(local.post_cohort(trial.csv, trial.design), 422)

    assert (refusal["errors"][0]["column"], refusal["errors"][0].get("row")) == (column, row)
    for words in (column, cause, remedy):
        assert words in refusal["detail"]
    assert local.ids("cohorts") == before


def test_a_fault_in_the_design_itself_is_pointed_at(local):
    trial = Trial()
    set_propensity(1.5, -0.5)(trial)
    refusal = problem(local.post_cohort(trial.csv, trial.design), 422)
    assert refusal["errors"][0]["pointer"] == "/stages/0/propensity/new"


def test_an_upload_can_be_read_back_and_deleted(service):
    trial = Trial()
    name = "<b>Étude</b>'; DROP TABLE cohorts; --"
    response = service.post_cohort(trial.csv, trial.design, name=name)
    cohort = answer(response, 201)

    assert (cohort["n_patients"], len(cohort["stages"]), cohort["name"]) == (200, 2, name)
    assert answer(service.http.get(response.headers["location"])) == cohort
    assert cohort["id"] in service.ids("cohorts")
    assert service.http.delete(response.headers["location"]).status_code == 204
    problem(service.http.get(response.headers["location"]), 404)
    problem(service.http.delete(response.headers["location"]), 404)


def test_a_regime_outlives_its_cohort(service):
    trial = Trial()
    cohort = service.upload(trial)
    regime = service.fit(cohort, **QUICK)
    before = service.predict(regime, trial.rows)
    assert service.http.delete(f"/v1/cohorts/{cohort['id']}").status_code == 204
    assert service.predict(regime, trial.rows) == before


def test_the_design_may_be_sent_as_a_file(local):
    trial = Trial()
    files = {"file": ("trial.csv", trial.csv), "design": ("design.json", json.dumps(trial.design))}
    assert answer(local.http.post("/v1/cohorts", files=files), 201)["n_patients"] == 200


def test_pages_cover_each_item_once_newest_first(service):
    newest = [service.upload(Trial(40))["id"] for _ in range(5)][::-1]
    seen, params = [], {"limit": 2}
    while params.get("cursor", True):
        page = answer(service.http.get("/v1/cohorts", params=params))
        assert 1 <= len(page["items"]) <= 2
        seen += [item["id"] for item in page["items"]]
        params["cursor"] = page["next"]
    assert seen[:5] == newest
    assert seen == service.ids("cohorts")


_FILE = {"file": ("trial.csv", b"a,b\n1,2\n")}
BAD_FORMS = {
    "no form": ({"json": {}}, "multipart/form-data"),
    "no design": ({"files": _FILE}, "lacks 'design'"),
    "no file": ({"files": {"design": (None, "{}")}}, "lacks 'file'"),
    "file as text": ({"files": {"file": (None, "trial.csv"), "design": (None, "{}")}}, "file=@"),
    "misspelt field": ({"files": _FILE, "data": {"desgin": "{}"}}, "no field 'desgin'"),
    "repeated field": ({"files": _FILE, "data": {"design": ["{}", "{}"]}}, "more than once"),
    "design not JSON": ({"files": _FILE, "data": {"design": "{stages"}}, "not valid JSON"),
    "design not an object": ({"files": _FILE, "data": {"design": "[]"}}, "JSON object"),
    "NUL in name": ({"files": _FILE, "data": {"design": "{}", "name": "a\0b"}}, "NUL"),
    "no boundary": ({"content": b"x", "headers": {"content-type": "multipart/form-data"}}, "malformed"),
    "broken form": ({"content": b"junk", "headers": {"content-type": "multipart/form-data; boundary=b"}}, "malformed"),
}


@pytest.mark.parametrize(("request_parts", "words"), BAD_FORMS.values(), ids=BAD_FORMS)
def test_a_wrong_form_is_explained(local, request_parts, words):
    assert words in problem(local.http.post("/v1/cohorts", **request_parts), 422)["detail"]


def test_input_beyond_a_limit_is_refused_whether_or_not_its_length_is_declared(tmp_path):
    def chunked(start, size):
        yield start
        yield from (b" " * 10_000 for _ in range(size // 10_000))

    trial, part = Trial(), b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n'
    form = {"content-type": "multipart/form-data; boundary=b"}
    with serving(tmp_path, max_upload_bytes=len(trial.csv), max_json_bytes=5_000, max_rows=100) as service:
        refusals = [
            ("RQDTR_MAX_UPLOAD_BYTES", service.post_cohort(trial.csv + b"\n", trial.design)),
            ("RQDTR_MAX_UPLOAD_BYTES", service.http.post("/v1/cohorts", content=chunked(part, 5 << 20), headers=form)),
            ("RQDTR_MAX_ROWS", service.post_cohort(trial.csv, trial.design)),
            ("RQDTR_MAX_JSON_BYTES", service.post_cohort(Trial(50).csv, {"id": "x" * 5_000})),
            ("RQDTR_MAX_JSON_BYTES", service.http.post("/v1/jobs", content=b" " * 5_001)),
            ("RQDTR_MAX_JSON_BYTES", service.http.post("/v1/jobs", content=chunked(b"{", 20_000))),
        ]
        for setting, response in refusals:
            assert setting in problem(response, 413)["detail"]
        assert service.ids("cohorts") == []
        assert service.upload(Trial(50))["n_patients"] == 50
