"""What governors and protection do within one step of a steady flow, which is too long to wait for them."""

from simulators.components.grid.inverter import HIGHEST_FREQUENCY, Follower
from simulators.components.grid.island import Island
from simulators.components.grid.unit import Former


def enforce_limits(island: Island, dt: float) -> bool:
    """Make the next change that the island's solution calls for, and say whether there was one."""
    if len(island.leaders) > 1 and _hand_over(island.leaders):
        return True
    if not any(_protect(leader, island, dt) for leader in island.leaders):
        return False
    for unit in island.units:
        if isinstance(unit, Former):
            unit.at_limit = False  # those that are left share the load afresh
    return True


def _protect(leader: Former, island: Island, dt: float) -> bool:
    """Inverters drop out at a lower frequency than a set trips at, which may save the set."""
    feeding = [unit for unit in island.units if isinstance(unit, Follower) and unit.running and unit.power > 0]
    if feeding and 1 + leader.runaway(dt) > HIGHEST_FREQUENCY:
        for unit in feeding:
            unit.drop_out()
        return True
    if fault := leader.steady_fault(dt):
        leader.fault, leader.running = fault, False
    return bool(fault)


def _hand_over(leaders: list[Former]) -> bool:
    """A set at an end of its range stays there, and leaves the rest to the others."""
    excesses = [leader.excess_power() for leader in leaders]
    if not any(excesses):
        return False
    excess = max(excesses) if sum(excesses) > 0 else min(excesses)
    leader = leaders[excesses.index(excess)]
    leader.at_limit, leader.setpoint = True, leader.delivered - excess
    return True
