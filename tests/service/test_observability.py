import json

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.service.client import ENDLESS, QUICK, answer, problem
from tests.service.trial import Trial

PREDICT = "/v1/regimes/{regime_id}/predict"


def scrape(service):
    response = service.http.get("/metrics")
    assert response.status_code == 200 and response.headers["content-type"].startswith("text/plain")
    samples = [sample for family in text_string_to_metric_families(response.text) for sample in family.samples]
    return lambda name, **labels: sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


def entries(process, **wanted):
    lines = [json.loads(line) for line in process.log.splitlines() if line.startswith("{")]
    return [line for line in lines if wanted.items() <= line.items()]


def test_requests_are_counted_by_template_and_status(local, regime):
    before = scrape(local)
    for _ in range(2):
        local.predict(regime, Trial().rows[:1])
    problem(local.post_patients(regime, []), 422)
    after = scrape(local)

    def rise(name, **labels):
        return after(name, route=PREDICT, method="POST", **labels) - before(name, route=PREDICT, **labels)

    assert (rise("rqdtr_requests_total", status="200"), rise("rqdtr_requests_total", status="422")) == (2, 1)
    assert rise("rqdtr_request_seconds_count") == 3 and rise("rqdtr_request_seconds_sum") > 0


def test_metrics_follow_the_queue(service):
    cohort, before = service.upload(Trial()), scrape(service)
    running = service.running(service.submit(cohort, **ENDLESS))
    waiting = service.submit(cohort, **QUICK)
    busy = scrape(service)
    service.cancel(running)
    service.ended(waiting)
    after = scrape(service)

    assert (busy("rqdtr_queue_depth"), busy("rqdtr_jobs", status="running")) == (1, 1)
    assert busy("rqdtr_queue_age_seconds") > 0 == after("rqdtr_queue_age_seconds") == after("rqdtr_queue_depth")
    assert after("rqdtr_job_seconds_gcount", kind="fit") == before("rqdtr_job_seconds_gcount", kind="fit") + 1
    assert after("rqdtr_job_seconds_gsum", kind="fit") > before("rqdtr_job_seconds_gsum", kind="fit")
    service.worker.wait_for(f"Job {waiting['id']} succeeded")
    assert len(entries(service.worker, job_id=waiting["id"])) == 2


def test_a_request_id_joins_the_answer_the_log_and_the_audit_trail(local, regime):
    path, body = PREDICT.format(regime_id=regime["id"]), {"patients": Trial().rows[:1]}
    response = local.http.post(path, json=body, headers={"X-Request-ID": "ward-7.42"})
    assert response.headers["x-request-id"] == "ward-7.42"
    assert (response.headers["cache-control"], response.headers["x-content-type-options"]) == ("no-store", "nosniff")
    local.process.wait_for("ward-7.42")
    (entry,) = entries(local.process, request_id="ward-7.42")
    assert (entry["route"], entry["method"], entry["status"]) == (PREDICT, "POST", 200)
    assert answer(local.http.get("/v1/audit"))["items"][0]["request_id"] == "ward-7.42"


@pytest.mark.parametrize("unsafe", ["two words", "x" * 65, '"}', ""])
def test_an_unsafe_request_id_is_replaced(local, unsafe):
    given = local.http.get("/healthz", headers={"X-Request-ID": unsafe}).headers["x-request-id"]
    assert given.isalnum() and len(given) == 24


def test_patient_values_reach_neither_logs_nor_metrics(service):
    private, trial = "Mrs-Confidential", Trial()
    trial.rows[0]["patient"] = private
    regime = service.fit(service.upload(trial), **QUICK)
    service.predict(regime, trial.rows)
    trial.rows[0]["marker"] = private
    assert private in service.post_patients(regime, trial.rows).text
    for path in (f"/{private}", f"/v1/regimes/{private}"):
        last = service.http.get(path, params={"name": private})
        problem(last, 404)
    service.process.wait_for(last.headers["x-request-id"])

    metrics = service.http.get("/metrics").text
    assert 'route="unmatched"' in metrics
    assert private not in metrics + service.process.log + service.worker.log
