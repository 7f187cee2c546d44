"""What is measured: each model's plain name, its dimensions, and the peers that take it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from models import conic, linear, quadratic, varying

LEAST_DIMENSION = 10

# The likely fastest come first, since each peer is stopped once it is slower than the best so far.
LP = ("HiGHS IPX", "PIQP", "Clarabel", "HiGHS", "QOCO", "SCS", "ECOS", "OSQP")
QP = ("PIQP", "Clarabel", "SCS", "OSQP", "QOCO", "ECOS", "HiGHS")
SOC = ("QOCO", "Clarabel", "SCS", "ECOS")
EXP = ("Clarabel", "SCS", "ECOS")
POWER = ("Clarabel", "SCS")


@dataclass(frozen=True)
class Case:
    name: str
    builder: Callable
    dimensions: tuple[int, ...]
    units: str  # has a {} for each dimension
    peers: tuple[str, ...] = ()
    settings: tuple = ()  # the builder's further arguments

    @property
    def size(self):
        return self.units.format(*(f"{count:,}" for count in self.dimensions))

    @property
    def key(self):
        return f"{self.name}, {self.size}"

    def build(self):
        return self.builder(np.random.default_rng(0), *self.dimensions, *self.settings)

    def scaled(self, factor):
        counts = (max(round(n * factor), min(n, LEAST_DIMENSION)) for n in self.dimensions)
        return replace(self, dimensions=tuple(counts))

    def at(self, *dimensions):
        return replace(self, dimensions=dimensions)

    def first(self, peer):
        return replace(self, peers=tuple(dict.fromkeys((peer, *self.peers))))


FIT, ASSETS, GRID = "{} samples, {} features", "{} scenarios, {} assets", "{0} by {0} grid"
QUANTILE = Case("Quantile regression", linear.quantile_regression, (3_000, 120), FIT, LP)
TRANSPORT = Case("Transport", linear.transport, (400,), "{0} depots, {0} shops", LP)
LASSO = Case("Lasso", quadratic.lasso, (4_000, 250), FIT, QP)
MARKOWITZ = Case("Markowitz portfolio", quadratic.markowitz, (1_800,), "{} assets", QP)
CONTROL = Case(
    "Predictive control", quadratic.predictive_control, (300, 50), "{} steps, {} states", QP
)
TRACKING = Case("Index tracking", conic.index_tracking, (2_500, 300), "{} days, {} assets", SOC)
LOGISTIC = Case("Logistic regression, l1", conic.logistic_regression, (4_000, 150), FIT, EXP)
PATH = Case("Shortest path through balls", conic.shortest_path, (30_000,), "{} balls", SOC)

DENSE = {
    "Dense LPs": [
        QUANTILE.first("PIQP"),
        Case("Minimax fit", linear.minimax_fit, (2_500, 250), FIT, LP),
        Case("CVaR portfolio", linear.cvar_portfolio, (4_000, 250), ASSETS, LP).first("HiGHS"),
        Case("Matrix game", linear.matrix_game, (700,), "{0} by {0} payoffs", LP),
    ],
    "Dense QPs": [
        LASSO.first("SCS"),
        Case("Huber fit", quadratic.huber_fit, (5_000, 200), FIT, QP).first("SCS"),
        Case("Support vector machine", quadratic.support_vector_machine, (3_500, 180), FIT, QP),
        MARKOWITZ.first("HiGHS"),
    ],
    "Dense second-order cones": [
        Case("Square-root lasso", conic.square_root_lasso, (5_000, 250), FIT, SOC).first("SCS"),
        Case(
            "Robust fit of three outputs", conic.multiple_outputs_fit, (3_000, 100), FIT, SOC
        ).first("SCS"),
        TRACKING.first("SCS"),
        Case(
            "Robust planning", conic.robust_planning, (100, 200), "{} resources, {} products", SOC
        ),
    ],
    "Dense exponential cones": [
        LOGISTIC,
        Case("Poisson regression", conic.poisson_regression, (4_000, 150), FIT, EXP),
        Case("Kelly portfolio", conic.growth_portfolio, (3_000, 150), ASSETS, EXP),
        Case(
            "Survey weights by entropy",
            conic.survey_weights,
            (8_000, 200),
            "{} people, {} totals",
            EXP,
        ).first("SCS"),
    ],
}
SPARSE = {
    "Sparse LPs": [
        TRANSPORT.first("PIQP"),
        Case("Multicommodity flow", linear.multicommodity_flow, (16,), "{} goods, 400 nodes", LP),
        Case(
            "Energy capacity planning", linear.capacity_expansion, (1_500,), "{} hours, 9 buses", LP
        ).first("PIQP"),
        Case("Image denoising, l1", linear.image_denoising, (220,), GRID, LP).first("PIQP"),
    ],
    "Sparse QPs": [
        Case("Trend filter", quadratic.trend_filter, (100_000,), "{} points", QP),
        CONTROL,
        Case("Membrane over an obstacle", quadratic.obstacle, (300,), GRID, QP),
    ],
    "Sparse cones": [
        Case("Total-variation denoising", conic.total_variation, (200,), GRID, SOC),
        PATH,
        Case(
            "Fair bandwidth, by logarithms", conic.fair_bandwidth, (25_000,), "{} flows", EXP
        ).first("ECOS"),
        Case("Pipe network, by power cones", conic.pipe_network, (120,), GRID, POWER),
    ],
}
SMALL = [
    TRANSPORT.at(5),
    QUANTILE.at(100, 5),
    MARKOWITZ.at(20),
    TRACKING.at(100, 10),
    LOGISTIC.at(100, 5),
]
RESOLVES = [
    Case("Production plan", varying.production_plan, (20,), "{} products", LP),
    replace(CONTROL.at(10, 5), settings=(True,)),
    Case("Portfolio with a risk limit", varying.rebalancing, (30,), "{} assets", SOC),
    Case("Median regression", varying.median_regression, (500, 20), FIT, LP),
]
SWEEPS = [
    [LASSO.at(samples, 30) for samples in (30, 100, 300, 1_000, 3_000, 10_000)],
    [LOGISTIC.at(samples, 30) for samples in (30, 100, 300, 1_000, 3_000, 10_000)],
    [TRANSPORT.first("PIQP").at(places) for places in (5, 10, 20, 50, 100, 200)],
]
# Reuse pays most where the matrix of a step is dear to form.
LARGE = [QUANTILE.at(20_000, 1_000), LOGISTIC.at(20_000, 1_000)]
SCIKIT = [
    replace(case, name=f"{case.name}; correlation {correlation}", settings=(correlation,))
    for case in (LOGISTIC.at(5_000, 200), LASSO)
    for correlation in (0.5, 0.99)
]
GROWTH = [
    [case.at(count), case.at(10 * count)]
    for case, count in (
        (Case("One long cone: smoothing", conic.smoothing, (), "{} points"), 30_000),
        (replace(PATH, name="Many short cones: shortest path"), 15_000),
    )
]
