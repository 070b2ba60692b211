"""Simulated cohorts to try the service on."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from core.simulation.scenario import Scenario


@dataclass(frozen=True, eq=False)
class SimulatedCohort:
    """Made by `simulate`."""

    columns: "dict[str, NDArray[Any]]" = field(repr=False)
    """One value per patient in each column. `pandas.DataFrame` and `polars.DataFrame` accept this as it is."""
    design: dict[str, Any]
    """The study design to upload with the table."""
    csv: bytes = field(repr=False)
    """The table as a CSV file."""


def simulate(scenario: str, *, patients: int = 500, seed: int = 0) -> SimulatedCohort:
    """Simulate one of the paper's scenarios, "A" to "F". Raises `ValueError` for a wrong argument."""
    # Imported late, so that the command can limit BLAS threads before numpy loads.
    from core.errors import InputError

    chosen = _scenario(scenario)
    for name, value, least in (("patients", patients, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"`{name}` must be a whole number of at least {least}.")
    design = chosen.design.model_dump(mode="json", exclude_defaults=True)
    return SimulatedCohort(chosen.simulate(patients, seed), design, chosen.to_csv(patients, seed))


def _scenario(name: str) -> "Scenario":
    from core.errors import InputError, quote
    from core.simulation.scenarios import SCENARIOS

    if scenario := SCENARIOS.get(str(name).upper()):
        return scenario
    choices = "".join(f"\n  {key}  {scenario.summary}" for key, scenario in SCENARIOS.items())
    raise InputError(f"There is no scenario {quote(name)}. Choose one of:{choices}")
