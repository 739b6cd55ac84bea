"""The recommended tracker beside perturb and observe, on seeded strings. Figures are in % of the available energy."""

from typing import get_args

from controllers.mppt.global_mppt import GlobalMppt
from controllers.mppt.perturb_observe import PerturbObserve
from testbed.populations import population, strings
from testbed.populations.report import arguments, show


def main() -> None:
    asked = arguments(__doc__)
    drawn = population(strings.draw, asked.seed, asked.count)
    for light in get_args(strings.Light):
        pairs = [strings.efficiencies(string, light, [GlobalMppt(), PerturbObserve()]) for string in drawn]
        leads = [ours - plain for ours, plain in pairs]
        show(f"{light}, global_mppt", (ours for ours, _ in pairs), min)
        show(f"{light}, perturb_observe", (plain for _, plain in pairs), min)
        show(f"{light}, its lead", leads, min)
        print(f"{light}: over 0.5 points behind on {sum(lead < -0.5 for lead in leads)}", flush=True)


if __name__ == "__main__":
    main()
