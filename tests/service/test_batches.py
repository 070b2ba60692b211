import pytest

from tests.service.client import ENDLESS, QUICK, answer, problem
from tests.service.processes import PATIENCE_SECONDS
from tests.service.trial import Trial

CONSTRAINED = {"variant": "constrained"}


def post_batch(service, cohort_id, **fields):
    return service.http.post("/v1/jobs/batch", json={"cohort_id": cohort_id, **fields})


def ended(service, batch):
    return answer(service.http.get(f"/v1/jobs/batch/{batch['id']}", params={"wait": PATIENCE_SECONDS}))


def test_a_sweep_fits_every_combination_and_tabulates_the_trade_off(service):
    sweep = {"tau": [0.25, 0.5], "limits": [{"nausea": 0.1}, {"nausea": 1.9}]}
    cohort = service.upload(Trial())
    response = post_batch(service, cohort["id"], **CONSTRAINED, constraints={"confidence": 0.8}, sweep=sweep)
    submitted = answer(response, 202)
    assert response.headers["location"] == f"/v1/jobs/batch/{submitted['id']}"
    assert [(job["status"], job["batch_id"]) for job in submitted["jobs"]] == [("queued", submitted["id"])] * 4
    assert submitted["trade_off"] == []

    batch = ended(service, submitted)

    rows = batch["trade_off"]
    outline = [(row["tau"], row["limits"]["nausea"], row["constraints"][0]["met"]) for row in rows]
    assert outline == [(0.25, 0.1, False), (0.25, 1.9, True), (0.5, 0.1, False), (0.5, 1.9, True)]
    assert [row["job_id"] for row in rows] == service.ids("jobs", batch_id=batch["id"])[::-1]
    for job, row in zip(batch["jobs"], rows, strict=True):
        regime = answer(service.http.get(f"/v1/regimes/{job['regime_id']}"))
        assert regime["settings"]["constraints"]["confidence"] == 0.8
        assert all(row[name] == regime["value"][name] for name in ("quantile", "gain", "risks"))


def test_a_swept_job_has_the_settings_of_the_same_job_sent_alone(local, regime):
    shared = {**QUICK, "variant": "hybrid", "estimator": "q_learning", "utility": {"rho": 3}}
    batch = answer(post_batch(local, regime["cohort_id"], **shared, tau=0.9, sweep={"tau": [0.3]}), 202)
    alone = local.fit({"id": regime["cohort_id"]}, **shared, tau=0.3)
    assert [job["settings"] for job in ended(local, batch)["jobs"]] == [alone["settings"]]


def test_a_batch_shows_what_is_left_of_it(local, regime):
    sweep = {"contraction": [0.9, 1.5]}
    batch = ended(local, answer(post_batch(local, regime["cohort_id"], **QUICK, **CONSTRAINED, sweep=sweep), 202))
    first, second = batch["trade_off"]
    assert (first["quantile"], first["gain"], first["risks"]) == (None, None, {})
    assert second["constraints"][0]["limit"] / first["constraints"][0]["limit"] == pytest.approx(1.5 / 0.9)

    local.http.delete(f"/v1/regimes/{first['regime_id']}")
    assert ended(local, batch)["trade_off"] == [second]
    for job in batch["jobs"]:
        local.http.delete(f"/v1/jobs/{job['id']}")
    assert "no batch" in problem(local.http.get(f"/v1/jobs/batch/{batch['id']}"), 404)["detail"]


def test_cancelling_a_batch_cancels_its_own_jobs_only(service):
    cohort = service.upload(Trial())
    batch = answer(post_batch(service, cohort["id"], **ENDLESS, sweep={"tau": [0.2, 0.3]}), 202)
    other = service.submit(cohort, **QUICK)
    service.running(batch["jobs"][0])

    cancelled = answer(service.http.post(f"/v1/jobs/batch/{batch['id']}/cancel"))

    assert [job["status"] for job in cancelled["jobs"]] == ["cancelled"] * 2
    assert (service.ended(other)["status"], other["batch_id"]) == ("succeeded", None)
    problem(service.http.post("/v1/jobs/batch/a%00b/cancel"), 404)


@pytest.mark.parametrize(
    ("fields", "status", "words"),
    [
        ({}, 422, "In /sweep: This field is required"),
        ({"sweep": {}}, 422, "nothing to sweep"),
        ({"sweep": {"tau": []}}, 422, "In /sweep/tau:"),
        ({"sweep": {"seed": [1]}}, 422, "In /sweep/seed:"),
        ({"sweep": {"tau": [0.5, 1]}}, 422, "In /sweep/tau/1:"),
        ({"sweep": {"tau": [0.5]}, "exclude": ["old"]}, 422, "In /exclude/0:"),
        ({"sweep": {"tau": [0.5]}, "constraints": None}, 422, "In /constraints:"),
        ({"sweep": {"contraction": [0.8]}}, 422, "would ignore"),
        ({"sweep": {"limits": [{"nausea": 1}]}}, 422, "would ignore"),
        ({"sweep": {"contraction": [0.8], "limits": [{"nausea": 1}]}, **CONSTRAINED}, 422, "override"),
        ({"sweep": {"limits": [{"nausea": 1}, {"rash": 1}]}, **CONSTRAINED}, 422, "In /sweep/limits/1/rash:"),
        ({"sweep": {"tau": [0.5] * 51}}, 413, "RQDTR_MAX_BATCH_JOBS"),
        ({"sweep": {"tau": [0.5] * 2000, "contraction": [1] * 2000, "limits": [{}] * 2000}}, 413, "Sweep fewer"),
    ],
)
def test_one_wrong_setting_refuses_the_whole_batch(local, regime, fields, status, words):
    before = local.ids("jobs")
    assert words in problem(post_batch(local, regime["cohort_id"], **fields), status)["detail"]
    assert local.ids("jobs") == before
