"""Logging that cannot leak patient values."""

import logging
import traceback
from types import TracebackType
from typing import Any


class WithoutExceptionMessages(logging.Formatter):
    """Shows an exception's type and frames only: its message may quote the data that caused it."""

    def format(self, record: logging.LogRecord) -> str:
        record.exc_text = None  # Another handler may have cached the full text.
        return super().format(record)

    def formatException(self, ei: tuple[Any, BaseException | None, TracebackType | None]) -> str:
        kind, _, frames = ei
        return "".join(traceback.format_tb(frames)) + getattr(kind, "__name__", "")


def configure_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(WithoutExceptionMessages("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in ("app", "worker"):
        logging.getLogger(name).setLevel(logging.INFO)
    # Its warnings quote bytes of the upload.
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
