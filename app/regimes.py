"""Routes for regimes."""

import json
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from fastapi import APIRouter, Request
from pydantic import BaseModel, create_model

from app.context import context_of
from app.paging import DEFAULT_LIMIT, Cursor, Limit, Page
from app.problems import problems
from core.regimes.regime import Regime
from store import regimes
from store.resources import Record

router = APIRouter(prefix="/v1/regimes", tags=["regimes"], responses=problems(422, 503))


class _Origin(BaseModel):
    id: str
    cohort_id: str | None
    job_id: str | None
    created_at: datetime


def _with_origin(name: str, fields: Iterable[str]) -> Any:
    """A model with the origin's fields, and then those of `Regime` that are named."""
    chosen: Any = {field: (Regime.model_fields[field].annotation, Regime.model_fields[field]) for field in fields}
    return create_model(name, __base__=_Origin, **chosen)


StoredRegime = _with_origin("StoredRegime", Regime.model_fields)
RegimeOverview = _with_origin("RegimeOverview", regimes.OVERVIEW_FIELDS)


@router.get("", response_model=Page[RegimeOverview])  # type: ignore[valid-type]
def list_regimes(
    request: Request, limit: Limit = DEFAULT_LIMIT, cursor: Cursor = None, cohort_id: str | None = None
) -> dict[str, Any]:
    """Regimes without their stages."""
    with context_of(request).database.read() as connection:
        page = regimes.page(connection, limit, cursor, cohort_id=cohort_id)
    return {"items": [_shown(record, record["overview"]) for record in page.items], "next": page.next}


@router.get("/{regime_id}", response_model=StoredRegime, responses=problems(404))
def get_regime(request: Request, regime_id: str) -> dict[str, Any]:
    with context_of(request).database.read() as connection:
        return _shown(regimes.get(connection, regime_id), regimes.document(connection, regime_id))


@router.delete("/{regime_id}", status_code=204, responses=problems(404, 409))
def delete_regime(request: Request, regime_id: str) -> None:
    """Remove the regime, unless a job is evaluating it. Finished evaluations keep their results."""
    with context_of(request).database.write() as connection:
        regimes.remove(connection, regime_id)


def _shown(record: Record, document: str) -> dict[str, Any]:
    return {**{key: record[key] for key in _Origin.model_fields}, **json.loads(document)}
