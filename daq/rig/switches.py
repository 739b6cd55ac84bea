"""Which of a rig's channels are only ever off or on."""

from daq.rig.rig import Rig


def switches(rig: Rig) -> set[str]:
    """The keys of devices' boolean points, and of controllers' and plants' boolean outputs."""
    points = {f"{name}.{e.name}" for name, device in rig.devices.items() for e in device.points if e.point.boolean}
    return points | {
        f"{block.name}.{pin.name}"
        for block in (*rig.controllers.values(), *rig.plants.values())
        for pin in block.outputs
        if pin.port.base is bool
    }
