"""The network's machines and the PV module on seeded rigs. Figures are in %; testbed/populations says of what."""

from testbed.populations import islands, modules, population
from testbed.populations.report import arguments, show


def main() -> None:
    asked = arguments(__doc__)
    rows = population(modules.draw, asked.seed, asked.count)
    for irradiance in (1000, 200):
        show(f"peak power at {irradiance} W/m², from pvlib's", (modules.power_difference(r, irradiance) for r in rows))
    tables = population(islands.draw_island, asked.seed, asked.count)
    show("beyond a limit in a steady flow", map(islands.beyond_limits, tables))
    sets = population(islands.draw_set, asked.seed, asked.count)
    show("slope and dip, from the swing equation's", map(islands.swing_difference, sets))
    for kind in ("diesels", "hydro", "stirlings"):
        show(f"{kind}, swing left", (islands.swing_left(drawn | {"count": 1}, kind) for drawn in sets))


if __name__ == "__main__":
    main()
