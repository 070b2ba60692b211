import csv
import io
import json

from tests.service.client import answer


def through_the_service(service, trials, name):
    table = (trials / f"{name}.csv").read_bytes()
    design = json.loads((trials / f"{name}.design.json").read_text())
    cohort = answer(service.post_cohort(table, design), 201)
    regime = service.fit(cohort)
    rows = [{key: value or None for key, value in row.items()} for row in csv.DictReader(io.StringIO(table.decode()))]
    recommendations = service.predict(regime, rows)
    assert [each["patient_id"] for each in recommendations] == [row[design["id"]] for row in rows]
    return cohort, regime, recommendations


def test_all_poats_patients_count_and_get_advice_at_both_stages(service, trials):
    cohort, regime, recommendations = through_the_service(service, trials, "ctn0030_poats")

    assert cohort["n_patients"] == 653
    assert [stage["n_patients"] for stage in cohort["stages"]] == [653, 360]
    assert regime["provenance"]["n_patients"] == 653
    assert regime["value"]["quantile"]["estimate"] >= 0
    assert {tuple(advice["stage"] for advice in each["stages"]) for each in recommendations} == {(1, 2)}
    advised = {advice["treatment"] for each in recommendations for advice in each["stages"]}
    assert advised <= {"Outpatient BUP + EMM", "Outpatient BUP + SMM"}


def test_actg_zidovudine_alone_is_rarely_advised(service, trials):
    cohort, regime, recommendations = through_the_service(service, trials, "actg175")

    assert cohort["n_patients"] == 2139
    assert sorted(regime["stages"][0]["treatments"]) == ["0", "1", "2", "3"]
    advised = [each["stages"][0]["treatment"] for each in recommendations]
    assert advised.count("0") < 0.1 * len(advised)
