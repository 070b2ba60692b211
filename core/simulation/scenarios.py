"""Every simulated study that users can ask for, by name."""

from core.simulation.paper import PAPER_SCENARIOS
from core.simulation.scenario import Scenario

SCENARIOS: dict[str, Scenario] = PAPER_SCENARIOS
