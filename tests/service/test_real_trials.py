import csv
import io
import json

import pytest

from tests.service.client import answer

both_estimators = pytest.mark.parametrize("settings", [{}, {"estimator": "ipw"}], ids=["default", "ipw"])


def upload(service, trials, name):
    table = (trials / f"{name}.csv").read_bytes()
    design = json.loads((trials / f"{name}.design.json").read_text())
    return answer(service.post_cohort(table, design), 201), table, design


def through_the_service(service, trials, name, settings):
    cohort, table, design = upload(service, trials, name)
    regime = service.fit(cohort, **settings)
    rows = [{key: value or None for key, value in row.items()} for row in csv.DictReader(io.StringIO(table.decode()))]
    recommendations = service.predict(regime, rows)
    assert [each["patient_id"] for each in recommendations] == [row[design["id"]] for row in rows]
    return cohort, regime, recommendations


@both_estimators
def test_all_poats_patients_count_and_get_advice_at_both_stages(service, trials, settings):
    cohort, regime, recommendations = through_the_service(service, trials, "ctn0030_poats", settings)

    assert cohort["n_patients"] == 653
    assert [stage["n_patients"] for stage in cohort["stages"]] == [653, 360]
    assert regime["provenance"]["n_patients"] == 653
    assert regime["value"]["quantile"]["estimate"] >= 0
    assert {tuple(advice["stage"] for advice in each["stages"]) for each in recommendations} == {(1, 2)}
    advised = {advice["treatment"] for each in recommendations for advice in each["stages"]}
    assert advised <= {"Outpatient BUP + EMM", "Outpatient BUP + SMM"}


@both_estimators
def test_actg_zidovudine_alone_is_rarely_advised(service, trials, settings):
    cohort, regime, recommendations = through_the_service(service, trials, "actg175", settings)

    assert cohort["n_patients"] == 2139
    assert sorted(regime["stages"][0]["treatments"]) == ["0", "1", "2", "3"]
    advised = [each["stages"][0]["treatment"] for each in recommendations]
    assert advised.count("0") < 0.1 * len(advised)


def test_weighting_gives_each_actg_arm_its_own_mean(local, trials):
    cohort, _, design = upload(local, trials, "actg175")
    (risk,) = design["stages"][0]["risks"]

    values = [local.evaluate(cohort, treatments=[arm], estimator="ipw") for arm in range(4)]

    means, rates = [value["mean"] for value in values], [value["risks"][risk] for value in values]
    assert [mean["estimate"] for mean in means] == pytest.approx([336.139, 403.172, 372.038, 374.324], abs=1e-3)
    assert [rate["estimate"] for rate in rates] == pytest.approx([0.406, 0.333, 0.385, 0.328], abs=1e-3)
