"""Stored cohorts."""

from sqlalchemy import Connection, select

from core.cohorts.cohort import Cohort
from core.cohorts.summary import CohortSummary
from store import tables
from store.errors import ConflictError
from store.resources import Record, Resource

_cohorts = Resource(tables.cohorts, "cohort", bulky=["data"])
get = _cohorts.get
page = _cohorts.page


def add(connection: Connection, cohort: Cohort, summary: CohortSummary, name: str | None) -> Record:
    design = cohort.design.model_dump_json()
    return _cohorts.add(connection, name=name, design=design, summary=summary.model_dump_json(), data=cohort.to_bytes())


def load(connection: Connection, cohort_id: str) -> Cohort:
    return Cohort.from_bytes(_cohorts.get_column(connection, cohort_id, "data"))


def remove(connection: Connection, cohort_id: str) -> None:
    # The lock waits for a job that is being submitted, and makes the next one wait.
    get(connection, cohort_id, lock="update")
    jobs = tables.jobs.c
    using = select(jobs.id).where(jobs.cohort_id == cohort_id, jobs.status.in_(tables.ACTIVE_STATUSES)).limit(1)
    if job_id := connection.scalar(using):
        raise ConflictError(f"Job {job_id} is using this cohort. Cancel the job or wait for it, then delete again.")
    _cohorts.remove(connection, cohort_id)
