"""Refusals that depend on who is calling."""

import math


class UnauthenticatedError(Exception):
    """There is no valid key."""


class ForbiddenError(Exception):
    """The caller may not do this."""


class TooManyError(Exception):
    """The caller must wait."""

    def __init__(self, detail: str, seconds: float) -> None:
        super().__init__(detail)
        self.retry_after = max(math.ceil(seconds), 1)
