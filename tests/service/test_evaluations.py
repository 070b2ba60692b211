import pytest

from tests.service.client import ENDLESS, QUICK, answer, problem
from tests.service.trial import Trial


def codes(value):
    return [warning["code"] for warning in value["warnings"]]


def test_a_regime_is_valued_on_new_patients(service):
    regime = service.fit(service.upload(Trial()), tau=0.4, **QUICK)
    cohort = service.upload(Trial(400, seed=1))
    response = service.post_evaluation(cohort, regime_id=regime["id"])
    submitted = answer(response, 202)
    assert response.headers["location"] == f"/v1/jobs/{submitted['id']}"
    assert (submitted["kind"], submitted["result"]) == ("evaluation", None)

    job = service.ended(submitted)

    assert (job["status"], job["regime_id"], job["evaluated_regime_id"]) == ("succeeded", None, regime["id"])
    value = job["result"]
    assert (value["tau"], value["estimator"], value["n_patients"]) == (0.4, "augmented", 400)
    assert value["mean"]["estimate"] == pytest.approx(8, abs=0.6)
    assert value["gain"]["lower"] > 2
    assert "training_cohort" not in codes(value)
    assert service.ids("jobs", cohort_id=cohort["id"], kind="evaluation") == [job["id"]]
    assert (
        service.ids("jobs", cohort_id=cohort["id"], kind="fit") == service.ids("regimes", cohort_id=cohort["id"]) == []
    )


def test_the_training_cohort_is_recognised_even_if_uploaded_again(local, regime):
    for cohort in ({"id": regime["cohort_id"]}, local.upload(Trial())):
        assert "training_cohort" in codes(local.evaluate(cohort, regime_id=regime["id"]))


def test_weighting_values_a_fixed_sequence_by_the_patients_who_had_it(local, regime):
    had = [row for row in Trial().rows if (row["drug_1"], row["drug_2"]) == ("new", "switch")]
    value = local.evaluate({"id": regime["cohort_id"]}, treatments=["new", "switch"], estimator="ipw")
    assert (value["tau"], value["estimator"]) == (0.25, "ipw")
    assert value["mean"]["estimate"] == pytest.approx(sum(row["gain_1"] + row["gain_2"] for row in had) / len(had))


@pytest.mark.parametrize(
    ("settings", "status", "words"),
    [
        ({}, 422, "either `regime_id` or `treatments`"),
        ({"treatments": ["new"]}, 422, "2 stages"),
        ({"treatments": ["new", "stop"]}, 422, "/treatments/1"),
        ({"treatments": ["new", "stay"], "tau": 0}, 422, "/tau"),
        ({"treatments": ["new", "stay"], "estimator": "q_learning"}, 422, "/estimator"),
        ({"treatments": ["new", "stay"], "exclude": ["old"]}, 422, "/exclude/0"),
        ({"treatments": ["new", "stay"], "cohort_id": "nobody"}, 404, "no cohort"),
        ({"regime_id": "nobody"}, 404, "no regime"),
    ],
)
def test_a_wrong_evaluation_is_refused_at_submission(local, regime, settings, status, words):
    before = local.ids("jobs")
    assert words in problem(local.post_evaluation({"id": regime["cohort_id"]}, **settings), status)["detail"]
    assert local.ids("jobs") == before


def test_a_regime_and_a_sequence_together_are_refused(local, regime):
    response = local.post_evaluation({"id": regime["cohort_id"]}, regime_id=regime["id"], treatments=["new", "stay"])
    assert "not both" in problem(response, 422)["detail"]


def test_a_cohort_that_lacks_a_covariate_of_the_regime_is_refused(local, regime):
    trial = Trial()
    trial.design["stages"][0]["covariates"].remove("marker")
    assert "marker" in problem(local.post_evaluation(local.upload(trial), regime_id=regime["id"]), 422)["detail"]


def test_a_regime_cannot_be_deleted_until_its_evaluation_ends(service):
    cohort = service.upload(Trial())
    regime = service.fit(cohort, **QUICK)
    ahead = service.running(service.submit(cohort, **ENDLESS))
    waiting = answer(service.post_evaluation(cohort, regime_id=regime["id"]), 202)

    refused = service.http.delete(f"/v1/regimes/{regime['id']}")
    service.cancel(ahead)

    assert waiting["id"] in problem(refused, 409)["detail"]
    ended = service.ended(waiting)
    assert ended["status"] == "succeeded"
    assert service.http.delete(f"/v1/regimes/{regime['id']}").status_code == 204
    assert service.job(waiting) == ended
