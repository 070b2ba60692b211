"""The predict route. It is called during consultations, so it makes one trip off the event loop."""

import json
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from app.access import Caller, admit, identify
from app.bodies import parse_json, read_json
from app.context import context_of
from app.openapi import json_body
from app.problems import problems
from core.document import Document, Whole
from core.fitting.settings import Exclusions
from core.regimes.predict import Recommendation
from store import regimes
from store.workspaces import confine

router = APIRouter(tags=["regimes"], responses=problems(404, 413, 422, 503))

_PATIENT = {"patient": "p1", "age": 54, "bmi": 27.1}
_EXAMPLES = {
    "First decision": {"patients": [_PATIENT]},
    "Second decision, without one drug": {
        "patients": [{**_PATIENT, "drug_1": "SSRI", "gain_1": 2, "nausea_1": "no", "responded": "no"}],
        "stage": 2,
        "exclude": ["TCA"],
    },
}
_SMALL_BODY_BYTES = 65_536
_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


class PredictRequest(Document):
    patients: Annotated[list[dict[str, Any]], Field(min_length=1, fail_fast=True)]
    """Rows with the cohort's own column names and raw values. Other columns are ignored."""
    stage: Annotated[Whole, Field(ge=1)] | None = None
    """Without it, the answer covers stage 1 and each later stage whose preceding treatment is given."""
    exclude: Exclusions = ()
    """Treatments that must not be recommended."""


class Prediction(BaseModel):
    regime_id: str
    recommendations: list[Recommendation] = Field(description="In the order of the request's patients.")


@router.post(
    "/v1/regimes/{regime_id}/predict",
    response_model=Prediction,
    openapi_extra=json_body(PredictRequest, _EXAMPLES) | {"security": [{"key": []}]},
)
async def predict(request: Request, regime_id: str) -> Response:
    """Recommend treatments. Scores rank a stage's treatments, and are not probabilities."""
    size = request.headers.get("content-length", "")
    caller = None
    if not (size.isdecimal() and int(size) <= _SMALL_BODY_BYTES):
        # A stranger must not make the service hold a large body.
        caller = await run_in_threadpool(identify, request, "clinician")
    body = await read_json(request, context_of(request).settings)
    return Response(await run_in_threadpool(_answer, request, caller, regime_id, body), media_type="application/json")


def _answer(request: Request, caller: Caller | None, reference: str, body: bytes) -> bytes:
    context = context_of(request)
    with context.consultations.read() as connection:
        caller = caller or admit(request, connection, "clinician")
        regime_id = regimes.resolve(confine(connection, caller.workspace), reference)
        asked = parse_json(PredictRequest, body, context.settings)
        advice = context.recommender(regime_id).recommend(asked.patients, asked.stage, asked.exclude, context.settings)
        answer = _encode({"regime_id": regime_id, "recommendations": advice}).encode()
        alias = None if reference == regime_id else reference
        caller.record(connection, "regime.predict", regime_id=regime_id, alias=alias, n_patients=len(advice))
    return answer
