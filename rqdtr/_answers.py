"""The shape of a recommendation, which is plain data as in the HTTP API."""

from typing import Any, NotRequired, TypeAlias, TypedDict

Json: TypeAlias = dict[str, Any]


class StageAdvice(TypedDict):
    stage: int
    treatment: str | None
    scores: dict[str, float]
    margin: float | None
    close_call: bool
    warnings: list[dict[str, str]]
    explanation: NotRequired[Json | None]


class Recommendation(TypedDict):
    patient_id: str | None
    stages: list[StageAdvice]
