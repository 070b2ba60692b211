"""What the store refuses. The messages name cause and remedy, and hold no patient values."""


class NotFoundError(LookupError):
    """No resource has this id."""


class ConflictError(RuntimeError):
    """The resource's present state forbids the change."""


class UnavailableError(RuntimeError):
    """A server that the service depends on cannot be used."""
