"""Stored cohorts."""

from sqlalchemy import Connection

from core.cohorts.cohort import Cohort
from core.cohorts.summary import CohortSummary
from store import jobs, tables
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
    get(connection, cohort_id, lock="update")
    jobs.check_unused(connection, "cohort", cohort_id=cohort_id)
    _cohorts.remove(connection, cohort_id)


def scrub(connection: Connection) -> None:
    """Outside a transaction, after `remove`: drop the copies of the rows that the database still holds."""
    on_sqlite = connection.dialect.name == "sqlite"
    connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)" if on_sqlite else "VACUUM (SKIP_LOCKED) cohorts")
