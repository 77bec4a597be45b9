"""One light curve with its fitted noise model: what both methods give the later steps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from dipvet.detrend.noise_model import NoiseModel
from dipvet.detrend.templates import StarTemplates
from dipvet.lightcurve import Floats, LightCurve


@dataclass(frozen=True, eq=False)
class Parts:
    """values = systematics + variability + residual - dip."""

    systematics: Floats
    variability: Floats
    residual: Floats


class Segment(ABC):
    """`values` is the flux less one, or its logarithm; a `dip` is a loss in the same units.

    Learning replaces attributes and never changes them in place, so a shallow copy is independent.
    """

    noise: NoiseModel

    def __init__(self, curve: LightCurve, templates: StarTemplates | None, is_log: bool) -> None:
        self.curve, self.templates, self.is_log = curve, templates, is_log
        self.time = curve.time_bjd
        self.values = np.log(curve.flux) if is_log else curve.flux - 1

    @property
    def white_variance(self) -> Floats:
        """Of each point, as long as it is no outlier."""
        return self.noise.variance

    @property
    @abstractmethod
    def fourier_order(self) -> int: ...

    @abstractmethod
    def refit(self, dip: Floats) -> None:
        """Learn the weights, and whatever else the method learns, with `dip` put back."""

    def refit_roughly(self, dip: Floats) -> None:
        """The same in one step, and only for what the dip has shaped."""
        self.refit(dip)

    @abstractmethod
    def parts(self, dip: Floats) -> Parts: ...

    @abstractmethod
    def rms(self, dip: Floats) -> float:
        """The scatter about the complete model, corrected for what the fit itself absorbs."""

    @abstractmethod
    def search_series(self, dip: Floats) -> tuple[Floats, Floats]:
        """The weighted residual and the weights that BLS sums, with `dip` put back."""

    @abstractmethod
    def varied(self, order_factor: float, templates: StarTemplates | None) -> NoiseModel:
        """The same weights, with freer or stiffer variability or with other templates."""
