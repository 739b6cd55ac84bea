"""dP-P&O (Sera et al. 2006)."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge

from controllers.mppt.perturb_observe import PerturbObserve


@dataclass
class DpPerturbObserve(PerturbObserve):
    """Perturb and observe with a second sample after every step, which cancels the drift of the light."""

    drift_check: Annotated[int, "", "The method is to pause after every step.", Ge(1)] = 1
