"""Every simulated study that users can ask for, by name."""

from core.simulation.paper import PAPER_SCENARIOS
from core.simulation.scenario import Scenario
from core.simulation.stress import STRESS_SCENARIOS

SCENARIOS: dict[str, Scenario] = PAPER_SCENARIOS | STRESS_SCENARIOS
