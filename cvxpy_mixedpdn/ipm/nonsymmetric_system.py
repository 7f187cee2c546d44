"""What a step must heed where some cones are exponential or power cones.

Their scaling describes them well only near the central path. An iterate that comes close to one
cone's boundary is followed by many short steps, so each step stays in a wide neighbourhood.
"""

from ..cones._secant import SecantScaling
from ._point import Point
from .conic_system import ConicSystem

# Each cone's products keep this fraction of mu; or, if one has less, the next fraction of that.
NEIGHBOURHOOD, KEPT_FRACTION = 0.1, 0.5
BACKTRACKING = (1, 0.96, 0.91, 0.82, 0.7, 0.55, 0.4, 0.3, 0.2, 0.12, 0.06)


class NonsymmetricSystem(ConicSystem):
    sigma_power = 2

    def near_the_path(self, step: Point, primal: float, dual: float) -> tuple[float, float]:
        scaling, own = self._scalings[-1]
        assert isinstance(scaling, SecantScaling)
        fraction = min(NEIGHBOURHOOD, KEPT_FRACTION * scaling.least_product() / self.at.mu)
        for shorter in BACKTRACKING:
            lengths = shorter * primal, shorter * dual
            least = fraction * self.products_after(step, *lengths) / self.at.degree
            if scaling.keeps_products(step.primal[own], step.dual[own], *lengths, least):
                break
        return lengths
