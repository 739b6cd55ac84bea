from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.dispatch.genset_dispatch import GensetDispatch, GensetInputs, Reason
from controllers.dispatch.machine import Machine


def law(*ratings, **keys):
    return GensetDispatch([Machine(rating, min_load=30, min_run_time=0, min_rest_time=0) for rating in ratings], **keys)


@given(st.lists(st.integers(1, 3000), min_size=1, max_size=8), st.integers(1, 9000))
def test_it_commits_the_least_capacity_that_trying_every_choice_finds(ratings, demand):
    out = law(*ratings, load_reserve=0, fixed_reserve=100).step(GensetInputs(demand), 1)
    sums = [sum(some) for count in range(len(ratings) + 1) for some in combinations(ratings, count)]
    least = min((total for total in sums if total >= demand + 100), default=sum(ratings))
    assert sum(rating for rating, on in zip(ratings, out.enable, strict=True) if on) == least
    assert (out.reason is Reason.SHORT) == (least < demand + 100)


def test_the_reserve_covers_a_share_of_the_load_and_of_the_sun():
    assert law(100, 100).step(GensetInputs(160, [100]), 1).enable == [True, True]  # 60 + 16 + 25
    assert law(100, 100).step(GensetInputs(150, [100]), 1).enable == [True, False]


def test_a_set_runs_on_until_its_relief_reports_that_it_runs():
    dispatch = law(100, 500)
    dispatch.step(GensetInputs(300, state=[0, 0]), 1)
    enables = [dispatch.step(GensetInputs(50, state=[small, 2]), 1).enable for small in (0, 1, 2)]
    assert enables == [[True, True], [True, True], [True, False]]


def test_a_set_that_trips_is_replaced_at_once():
    dispatch = law(100, 100)
    for state in ([0, 0], [2, 0]):
        assert dispatch.step(GensetInputs(50, state=state), 1).enable == [True, False]
    assert dispatch.step(GensetInputs(50, state=[4, 0]), 1).enable == [False, True]


@pytest.mark.parametrize(
    ("strategy", "loads"), [("load_following", [0, 50, 30, 0, 0]), ("cycle_charging", [0, 100, 100, 100, 0])]
)
def test_load_following_serves_only_the_load_and_cycle_charging_fills_the_battery(strategy, loads):
    dispatch = law(1000, strategy=strategy, battery_max_power=2000, start_soc=40, stop_soc=80)
    steps = [(500, 41), (500, 39), (100, 60), (0, 79), (500, 81)]
    assert [dispatch.step(GensetInputs(demand, soc=soc), 1).load_ref for demand, soc in steps] == loads


def test_beside_a_full_battery_a_set_gives_only_what_the_battery_cannot():
    assert law(1000, battery_max_power=600).step(GensetInputs(1000, soc=95), 1).load_ref == 40


def test_deferrable_work_waits_for_charge_until_it_is_urgent():
    dispatch = law(1000, battery_max_power=2000)
    steps = [(50, 50), (75, 50), (50, 50), (50, 95), (50, 75), (50, 65)]
    found = [dispatch.step(GensetInputs(100, soc=soc, backlog=backlog), 1).deferrable_enable for soc, backlog in steps]
    assert found == [False, True, False, True, True, False]


def test_more_sets_than_the_limit_are_refused():
    with pytest.raises(ValueError, match="1 to 16"):
        law(*[100] * 17)
