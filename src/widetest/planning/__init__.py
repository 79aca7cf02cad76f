"""Plan a study: power, sample size and simulation."""

from widetest.planning.pilot import Pilot
from widetest.planning.planner import Power
from widetest.planning.scenario import Scenario
from widetest.planning.simulation import simulate
from widetest.planning.study import power, sample_size

__all__ = ["Pilot", "Power", "Scenario", "power", "sample_size", "simulate"]
