"""Aliases, export and import, and retries."""

import itertools
import json

import pytest

from tests.service.client import QUICK, answer, problem
from tests.service.keyed import PATIENT, at_once, export, items, point
from tests.service.trial import Trial

pytest_plugins = ["tests.service.keyed"]

PRODUCTION = {"id": "production"}


def test_an_alias_works_wherever_an_id_does_and_in_every_process(site):
    user = site.user()
    elsewhere = site.holder(user.secret, site.second)
    old, new = site.regime(user), site.regime(user)
    for regime in (old, new, new):
        answer(point(user, "production", regime))
        for reader in (user, elsewhere):
            assert answer(reader.post_patients(PRODUCTION, [PATIENT]))["regime_id"] == regime["id"]
    assert answer(elsewhere.http.get("/v1/regimes/production")) == new
    assert export(user, PRODUCTION) == site.exported
    assert answer(point(user, "copy", PRODUCTION))["regime_id"] == new["id"]
    job = answer(user.post_evaluation(user.upload(Trial()), regime_id="production"), 202)
    assert user.ended(job)["evaluated_regime_id"] == new["id"]

    assert "production" in problem(user.http.delete(f"/v1/regimes/{new['id']}"), 409)["detail"]
    assert user.http.delete(f"/v1/regimes/{old['id']}").status_code == 204
    assert user.http.delete("/v1/aliases/production").status_code == 204
    for gone in (old, PRODUCTION):
        problem(elsewhere.post_patients(gone, [PATIENT]), 404)
    moves = [(move["previous_regime_id"], move["regime_id"]) for move in items(user, "aliases/production/history")]
    assert moves == [(new["id"], None), (old["id"], new["id"]), (None, old["id"])]
    for name in ("import", new["id"], "a b", "a%00", "a" * 65):
        problem(point(user, name, new), 422)


def test_racing_moves_form_one_chain_and_leave_no_gap(site):
    user = site.user()
    users = [user, site.holder(user.secret, site.second)]
    regimes = [site.regime(user) for _ in range(9)]
    answer(point(user, "production", regimes[8]))

    def act(number):
        if number < 8:
            return [answer(point(users[number % 2], "production", regimes[number]))]
        return [answer(users[number % 2].post_patients(PRODUCTION, [PATIENT])) for _ in range(10)]

    seen = {each["regime_id"] for each in itertools.chain(*at_once(act, 12))}
    assert seen <= {regime["id"] for regime in regimes}
    moves = items(user, "aliases/production/history")
    assert len(moves) == 9
    assert all(later["previous_regime_id"] == earlier["regime_id"] for later, earlier in itertools.pairwise(moves))
    assert [alias["regime_id"] for alias in items(user, "aliases")] == [moves[0]["regime_id"]]


def test_naming_and_deleting_a_regime_at_once_has_one_winner(site):
    user = site.user()
    elsewhere = site.holder(user.secret, site.second)

    def race(name, regime):
        deeds = [lambda: point(user, name, regime), lambda: elsewhere.http.delete(f"/v1/regimes/{regime['id']}")]
        return at_once(lambda number: deeds[number]().status_code, 2)

    for number in range(6):
        assert race(f"name{number}", site.regime(user)) in ([200, 409], [404, 204])


def test_a_burst_on_a_regime_not_yet_loaded_is_answered_and_recorded(site):
    user = site.user()
    regime = site.regime(user)
    sizes = [2000 if number % 16 == 0 else 1 for number in range(64)]
    assert at_once(lambda number: len(user.predict(regime, [PATIENT] * sizes[number])), 64) == sizes
    assert sorted(entry["n_patients"] for entry in items(user, "audit", action="regime.predict")) == sorted(sizes)


@pytest.mark.parametrize("kernel", ["linear", "gaussian"])
def test_an_import_predicts_exactly_as_the_original(site, local, kernel):
    user, trial = site.user(), Trial()
    original = user.fit(user.upload(trial), kernel=kernel, **QUICK)
    text = user.http.get(f"/v1/regimes/{original['id']}/export").content
    imported = answer(local.http.post("/v1/regimes/import", content=text), 201)
    assert (imported["stages"][0]["gaussian"] is not None) == (kernel == "gaussian")
    patients = [*Trial(seed=1).rows, PATIENT | {"marker": None, "site": "east"}]
    assert local.predict(imported, patients) == user.predict(original, patients)
    assert local.http.get(f"/v1/regimes/{imported['id']}/export").content == text


@pytest.mark.parametrize("path", ["cohorts", "jobs", "jobs/batch", "evaluations", "regimes/import"])
def test_an_idempotency_key_creates_once(site, path):
    user, trial = site.user(), Trial(60)
    users, cohort = [user, site.holder(user.secret, site.second)], {"cohort_id": user.upload(trial)["id"]}

    def send(sender, variant=0):
        request = {
            "cohorts": {
                "files": {"file": ("a.csv", trial.csv)},
                "data": {"design": json.dumps(trial.design), "name": str(variant)},
            },
            "jobs": {"json": {**cohort, **QUICK, "seed": variant}},
            "jobs/batch": {"json": {**cohort, **QUICK, "seed": variant, "sweep": {"tau": [0.5]}}},
            "evaluations": {"json": {**cohort, "treatments": ["new", "stay"], "seed": variant}},
            "regimes/import": {"json": site.exported | {"tuned": {"variant": variant}}},
        }[path]
        return sender.http.post(f"/v1/{path}", headers={"Idempotency-Key": "once"}, **request)

    responses = [*at_once(lambda number: send(users[number % 2]), 4), send(user)]
    ((status, location, _),) = {(r.status_code, r.headers["location"], r.content) for r in responses}
    assert status in (201, 202)
    assert sum("idempotent-replayed" not in response.headers for response in responses) == 1
    assert "Idempotency-Key" in problem(send(user, variant=1), 422)["detail"]
    assert len(items(user, "audit")) == 2
    answer(user.http.get(location, params={"wait": 60}))
    foreign = send(site.user())
    assert foreign.status_code == (404 if status == 202 else 201)
    assert foreign.headers.get("location") != location


def test_odd_patient_ids_are_echoed_or_refused(site):
    user = site.user()
    regime = site.regime(user)
    assert user.predict(regime, [PATIENT | {"patient": "Zoë\0\U0001f600"}])[0]["patient_id"] == "Zoë\0\U0001f600"
    half_a_character = json.dumps({"patients": [PATIENT | {"patient": "\ud800"}]})
    problem(user.http.post(f"/v1/regimes/{regime['id']}/predict", content=half_a_character), 422)
