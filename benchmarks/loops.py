"""`pid`, the grid's controllers and the charger on seeded rigs. Figures are in %; testbed/populations says of what."""

from testbed.populations import loops, pid, population
from testbed.populations.report import arguments, show


def main() -> None:
    asked = arguments(__doc__)
    for name, figure in pid.FIGURES.items():
        show(f"pid, {name}", map(figure, population(pid.draw, asked.seed, asked.count)))
    sites = population(loops.draw, asked.seed, asked.count)
    for loop in loops.LOOPS:
        show(f"{loop.__name__}, last error", (loops.last_error(loop, site) for site in sites))


if __name__ == "__main__":
    main()
