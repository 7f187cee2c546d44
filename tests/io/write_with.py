"""Write models with another package: python write_with.py PACKAGE FOLDER.

This runs in a process of its own, since OR-Tools and highspy each bring a HiGHS and cannot share
one. FOLDER/models.json lists the models: maximize c'x with A x <= b and 1 <= x <= upper.
"""

import json
import sys
from pathlib import Path


def dot(coefficients, x):
    terms = [value * column for value, column in zip(coefficients, x, strict=True) if value]
    return sum(terms[1:], terms[0])


def rows(model):
    return zip(model["rows"], model["A"], model["b"], strict=True)


def columns(model):
    return zip(model["columns"], model["upper"], strict=True)


def pulp(model, stem):
    import pulp

    problem = pulp.LpProblem("plan", pulp.LpMaximize)
    variable = getattr(problem, "add_variable", pulp.LpVariable)
    x = [variable(name, 1, upper) for name, upper in columns(model)]
    problem += dot(model["c"], x), model["objective"]
    for name, row, side in rows(model):
        problem += dot(row, x) <= side, name
    problem.writeLP(f"{stem}.lp")
    problem.writeMPS(f"{stem}.mps")


def pyomo(model, stem):
    import pyomo.environ as pyo

    problem, x = pyo.ConcreteModel(), []
    for name, upper in columns(model):
        x.append(pyo.Var(bounds=(1, upper)))
        problem.add_component(name, x[-1])
    objective = pyo.Objective(expr=dot(model["c"], x), sense=pyo.maximize)
    problem.add_component(model["objective"], objective)
    sides = {name: dot(row, x) <= side for name, row, side in rows(model)}
    problem.row = pyo.Constraint(list(sides), rule=lambda _, name: sides[name])
    for suffix in ("lp", "mps"):
        problem.write(f"{stem}.{suffix}", io_options={"symbolic_solver_labels": True})


def linopy(model, stem):
    import linopy
    import pandas as pd
    import xarray as xr

    across, down = pd.Index(model["columns"], name="j"), pd.Index(model["rows"], name="i")
    problem = linopy.Model()
    x = problem.add_variables(1, xr.DataArray(model["upper"], [across]), name=model["objective"])
    sums = (x * xr.DataArray(model["A"], [down, across])).sum("j")
    problem.add_constraints(sums <= xr.DataArray(model["b"], [down]), name="bounds")
    problem.add_objective((x * xr.DataArray(model["c"], [across])).sum(), sense="max")
    for suffix in ("lp", "mps"):
        problem.to_file(Path(f"{stem}.{suffix}"), explicit_coordinate_names=True, progress=False)


def ortools(model, stem):
    from ortools.linear_solver import pywraplp

    problem = pywraplp.Solver.CreateSolver("GLOP")
    x = [problem.NumVar(1, upper, name) for name, upper in columns(model)]
    problem.Maximize(dot(model["c"], x))
    for name, row, side in rows(model):
        problem.Add(dot(row, x) <= side, name)
    Path(f"{stem}.lp").write_text(problem.ExportModelAsLpFormat(False), "utf-8")
    Path(f"{stem}.mps").write_text(problem.ExportModelAsMpsFormat(False, False), "utf-8")


def highspy(model, stem):
    import highspy

    problem = highspy.Highs()
    problem.silent()
    x = [problem.addVariable(1, upper, name=name) for name, upper in columns(model)]
    for name, row, side in rows(model):
        problem.addConstr(dot(row, x) <= side, name=name)
    problem.maximize(dot(model["c"], x))
    for suffix in ("lp", "mps"):
        problem.writeModel(f"{stem}.{suffix}")


WRITERS = {write.__name__: write for write in (pulp, pyomo, linopy, ortools, highspy)}

if __name__ == "__main__":
    package, folder = sys.argv[1], Path(sys.argv[2])
    for k, model in enumerate(json.loads((folder / "models.json").read_text())):
        WRITERS[package](model, folder / str(k))
