"""The route that values a stored regime or a fixed sequence of treatments."""

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.bodies import parse_json, read_json
from app.context import Context, context_of
from app.jobs import EXAMPLE_COHORT_ID, Job
from app.openapi import json_body
from app.problems import problems
from core.cohorts.design import Design
from core.cohorts.summary import CohortSummary
from core.document import Name
from core.evaluation.evaluate import EvaluationSettings, check_evaluation
from store import cohorts, jobs, regimes

router = APIRouter(prefix="/v1/evaluations", tags=["evaluations"], responses=problems(404, 413, 422, 503))

_EXAMPLES = {
    "A stored regime": {"cohort_id": EXAMPLE_COHORT_ID, "regime_id": "reg_065a1f0d77c1a05be2d94c8f31a6b0"},
    "A fixed sequence": {"cohort_id": EXAMPLE_COHORT_ID, "treatments": ["SSRI", "SNRI"], "tau": 0.1},
}


class EvaluationRequest(EvaluationSettings):
    cohort_id: Name
    regime_id: Name | None = None
    """Give this or `treatments`."""

    def settings(self) -> EvaluationSettings:
        return EvaluationSettings.parse(self.model_dump(mode="json", exclude={"cohort_id", "regime_id"}))


@router.post("", status_code=202, openapi_extra=json_body(EvaluationRequest, _EXAMPLES))
async def submit_evaluation(request: Request, response: Response) -> Job:
    """Queue a job whose `result` is a value. Neither the cohort nor the regime can be deleted until it ends."""
    context = context_of(request)
    job = await run_in_threadpool(_submit, context, await read_json(request, context.settings))
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


def _submit(context: Context, body: bytes) -> Job:
    asked = parse_json(EvaluationRequest, body, context.settings)
    settings, regime = asked.settings(), None
    with context.database.write() as connection:
        cohort = cohorts.get(connection, asked.cohort_id, lock="share")
        if asked.regime_id:
            regimes.get(connection, asked.regime_id, lock="share")
            regime = regimes.load(connection, asked.regime_id)
        summary = CohortSummary.model_validate_json(cohort["summary"])
        check_evaluation(settings, summary, Design.model_validate_json(cohort["design"]), regime)
        job = jobs.add(connection, "evaluation", asked.cohort_id, settings, evaluated_regime_id=asked.regime_id)
    context.runner.wake()
    return Job.of(job)
