"""What routes work with. Making a `Context` is the one place where the parts are wired together."""

from dataclasses import dataclass
from functools import lru_cache

from fastapi import Request

from app.rates import Rates
from core.regimes.predict import Recommender
from store import regimes
from store.database import Database
from worker.celery_runner import CeleryRunner
from worker.local_runner import LocalRunner
from worker.runner import Runner
from worker.settings import Settings

_CACHED_REGIMES = 64


@dataclass
class Context:
    settings: Settings
    database: Database
    consultations: Database
    """The same database, through connections that only advice uses, and whose commits do not wait for the disk."""
    runner: Runner
    closing: bool = False
    """Set when the server is asked to stop, so that waiting requests answer at once."""

    def __post_init__(self) -> None:
        self.rates = Rates()
        self.recommender = lru_cache(_CACHED_REGIMES)(self._load_recommender)
        """By the id that `regimes.resolve` gave. A regime never changes, so it can be kept."""

    @classmethod
    def from_settings(cls, settings: Settings) -> "Context":
        database = settings.open_database()
        runner = (CeleryRunner if settings.broker_url else LocalRunner)(database, settings)
        return cls(settings, database, settings.open_database(wait_for_disk=False), runner)

    def _load_recommender(self, regime_id: str) -> Recommender:
        with self.database.read() as connection:
            regime = regimes.load(connection, regime_id)
        return Recommender(regime)


def context_of(request: Request) -> Context:
    context: Context = request.app.state.context
    return context
