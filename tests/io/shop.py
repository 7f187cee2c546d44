"""One small model in each format, for tests to edit."""

import numpy as np

INF = np.inf
MPS = """NAME          SHOP
ROWS
 N  COST
 L  LABOR
 G  WOOD
COLUMNS
    CHAIR     COST              -3.5   LABOR              1.5
    CHAIR     WOOD                 1
    TABLE     COST             -2.25   WOOD                 3
RHS
    RHS       LABOR             12.5   WOOD                30
BOUNDS
 UP BND       CHAIR              4.5
ENDATA
"""
SPACED = MPS.replace("CHAIR", "CH  R").replace("LABOR", "LA 12")
LP = r"""\ the shop
Minimize
 cost: -3.5 CHAIR - 2.25 TABLE
Subject To
 LABOR: 1.5 CHAIR <= 12.5
 WOOD: CHAIR + 3 TABLE >= 30
Bounds
 CHAIR <= 4.5
End
"""
SHOP = {
    "c": [-3.5, -2.25],
    "A": [[1.5, 0], [1, 3]],
    "row_lower": [-INF, 30],
    "row_upper": [12.5, INF],
    "lower": [0, 0],
    "upper": [4.5, INF],
    "offset": 0,
    "maximize": False,
}


def data(program):
    return {name: np.asarray(getattr(program, name)).tolist() for name in SHOP if name != "A"} | {
        "A": program.A.toarray().tolist()
    }


def edited(text, old, new):
    assert old in text
    return text.replace(old, new)
