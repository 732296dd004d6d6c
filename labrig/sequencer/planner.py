"""How a workflow may change its plan while the run goes on."""

from labrig.sequencer.plan import Plan
from labrig.sequencer.timetable import Pace


class Planner:
    """The engine stores each plan that this returns before it measures by it.

    This base keeps the plan as it is. `pace` says how long visits take on this bench.
    """

    def before_first_sweep(self, plan: Plan, pace: Pace) -> Plan:
        """Nothing is stored yet, so any part of the plan may still change."""
        return plan

    def after_last_sweep(self, plan: Plan, pace: Pace) -> Plan:
        """Every sweep of the plan is stored. It may grow by a round, and otherwise the run ends."""
        return plan
