"""What `wattrig check` finds beyond loading: the mistakes that need files opened, and what is likely a mistake."""

from collections.abc import Iterator

from daq.core.errors import InputError
from daq.engine.process_image import ProcessImage
from daq.rig.ports import call_hook
from daq.rig.rig import Rig
from daq.rig.schema.analysis import check_analysis
from daq.rig.schema.devices import ChannelConfig, DeviceConfig
from daq.simulation.weather import Weather
from daq.simulation.world import World


def review(rig: Rig) -> list[str]:
    """The warnings. Raises InputError, and touches no device."""
    with rig.document.explained():
        check_analysis(rig.config.analysis, rig.channels)
    for device in rig.devices.values():
        device.make_driver(device.make_link()).check(rig.folder)
    return [*_twins(rig), *_of_controllers(rig), *_of_simulation(rig)]


def _twins(rig: Rig) -> Iterator[str]:
    """Two of one kind on one line, where an address was forgotten, would both show the first one's values."""
    firsts: dict[str, str] = {}
    for name, device in rig.devices.items():
        if device.link_url and device.address is not None:
            asked = [device.settings.model_dump(exclude={"timeout", *DeviceConfig.model_fields}), device.keys.driver]
            asked += [entry.point.model_dump(exclude=set(ChannelConfig.model_fields)) for entry in device.points]
            if (first := firsts.setdefault(f"{device.link_id} {asked}", name)) != name:
                yield f"devices.{name}: reads the same instrument as {first}; if it is another, give its address"


def _of_controllers(rig: Rig) -> Iterator[str]:
    for name, block in rig.controllers.items():
        period = rig.control_period(name)
        yield from _asked(rig.configured(block, period), f"controllers.{name}", period)


def _of_simulation(rig: Rig) -> Iterator[str]:
    """Only warnings, since a rig on hardware needs none of it."""
    try:
        world = World(rig, ProcessImage(rig.owners.values(), len(rig.channels)), Weather(rig, 60.0), (), rig.plants)
    except InputError as error:
        yield f"it cannot be simulated: {error}"
        return
    for name, plant in world.plants.items():
        yield from _asked(plant, f"plants.{name}", rig.owners[name].period)


def _asked(instance: object, place: str, period: float) -> list[str]:
    return [f"{place}: {warning}" for warning in call_hook(instance, "warnings", {"period": period}) or ()]
