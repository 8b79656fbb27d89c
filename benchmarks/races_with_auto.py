"""The same branches and curves by our tracer, on its defaults, and by AUTO-07p, on hand-chosen settings."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

import numpy as np

import dynlab
from auto07p import PERIOD, Auto, Row, fortran, nearest
from continuation._branches import Branch, follow
from continuation._codim2 import solve_guess, starts_of
from continuation._core import End
from continuation._stepping import TracedPath as Traced
from continuation._stepping import both_ways
from dynlab._diagram.budget import Budget
from dynlab._diagram.one_parameter.explorer import Explorer
from dynlab._diagram.one_parameter.switching import branches_from
from dynlab._diagram.two_parameter.starts import curve_start_at
from dynlab._problem.problem import Problem
from dynlab._steady.guess import solution_near
from large import brusselator, hopf_points
from race import Race

PD, LPC = "period_doubling", "fold_of_cycles"
# AUTO's ladder: the factor on the hand-chosen mesh, and its tolerances for solutions and for special points.
LADDER = (1, 1e-7, 1e-5), *((mesh, x, 100 * x) for mesh in (1, 2, 3, 4, 8) for x in (1e-9, 1e-10))


class Cascade(NamedTuple):
    """A cycle's branch, and the doubled ones, each up to its first doubling."""

    model: dynlab.Model  # at a solution from which the first branch is reached
    name: str
    window: tuple[float, float]
    period: float | None  # of that solution, unless it is an equilibrium
    hopf: float | None
    stop: tuple[str, int] | None  # the first branch ends at so many points of a kind, or else at the window
    points: list[
        list[tuple[str, float]]
    ]  # reference values on each branch; the next starts at the first doubling
    settings: list[tuple[int, float, float]]  # AUTO's NTST, DS and DSMAX for each branch
    unit: float = 1.0  # AUTO needs Gragnani's concentrations in micrograms


HASTINGS_POWELL = Cascade(
    dynlab.load_model("hastings-powell").with_parameters(b1=2).with_start(x=0.75, y=0.125, z=13.75),
    "b1",
    (2, 6.2),
    None,
    2.11378652061,
    None,
    [
        [(PD, x) for x in (2.29088321975, 2.52357097966, 2.48780677688, 2.69142321317)]
        + [(LPC, x) for x in (2.55466130937, 2.44661422446, 2.89576320754, 2.66065936241)],
        *([(PD, x)] for x in (2.37800242564, 2.39079529957, 2.39373815776)),
    ],
    [(50, 0.01, 0.05), (100, 0.0025, 0.01), (200, 0.00125, 0.005), (400, 0.000625, 0.0025)],
)
ROSSLER = Cascade(
    dynlab.load_model("rossler")
    .with_parameters(c=2.5)
    .with_start(x=4.693436003, y=-1.435279061, z=0.7183281018),
    "c",
    (2.5, 6),
    5.748991183,
    None,
    None,
    [[(PD, x)] for x in (2.83244502786, 3.83735816841, 4.12421473208, 4.18699699939, 4.20053729298)],
    [(20, 0.01, 0.2), (40, 0.01, 0.1), (80, 0.005, 0.05), (160, 0.0025, 0.025), (320, 0.00125, 0.0125)],
)
GRAGNANI = Cascade(
    dynlab.load_model("gragnani").with_start(g=0.01821982, c=0.00793267, z=0.00897985),
    "F",
    (0, 0.004),
    None,
    0.0024369487002,
    (LPC, 4),
    [
        [(PD, 0.00259586053163)]
        + [(LPC, x) for x in (0.00264060848868, 0.00259716937436, 0.00264114313964, 0.00259722890769)],
        [(PD, 0.00259681764995), (LPC, 0.00259654627384), (LPC, 0.00259646124806)],
        [(PD, 0.00259688852106)],
        [(PD, 0.00259690327023)],
    ],
    [(50, 0.01, 0.1), (100, 0.002, 0.02), (200, 0.004, 0.02), (400, 0.004, 0.02)],
    1000,
)
# Gragnani's two curves end on the edges of this box. On its top they have these values of F.
BOX = {"F": (0, 0.0027), "P": (0.034, 0.04)}
AT_THE_EDGE = {PD: 0.0025908642416, LPC: 0.00259176699358}
LONGEST_PERIOD = 400.0  # of Hastings and Powell's first branch


def _worst(found: Sequence[tuple[str, float]], wanted: Sequence[tuple[str, float]]) -> float:
    return max(
        min((abs(x / value - 1) for own, x in found if own == kind), default=math.inf)
        for kind, value in wanted
    )


def _special(branch: Branch, kind: str, value: float) -> Any:
    return min((p for p in branch.points if p.type == kind), key=lambda point: abs(point.parameter - value))


def _after(kind: str, count: int, path: Traced) -> End | None:
    return End.MAX_STEPS if sum(point.type == kind for point in path.points) >= count else None


def _first_cycles(case: Cascade, problem: Problem) -> Any:
    point = solution_near(problem, problem.start, problem.own_value, case.period)
    if case.hopf is None:
        return [start for start in both_ways(point) if start.point.slope > 0]
    return branches_from(_special(follow(both_ways(point)), "hopf", case.hopf))[0]


def our_cascade(case: Cascade, problem: Problem) -> float:
    starts, errors = _first_cycles(case, problem), []
    for k, wanted in enumerate(case.points):
        stop = (PD, 1) if k else case.stop
        longest = LONGEST_PERIOD if case is HASTINGS_POWELL and not k else None
        branch = follow(starts, max_period=longest, monitors=[partial(_after, *stop)] if stop else [])
        errors.append(_worst([(point.type, point.parameter) for point in branch.points], wanted))
        if k + 1 < len(case.points):
            starts = branches_from(_special(branch, *wanted[0]))[0]
    return max(errors)


def _for_auto(case: Cascade, free: Sequence[str]) -> Auto:
    model, unit = case.model, case.unit
    if unit != 1:
        powers = dict.fromkeys(("P", "F", "h_g", "h_c", "h_z", "s"), 1) | {"k_g": -1, "k_c": -1}
        model = model.with_parameters({name: model.parameters[name] * unit**k for name, k in powers.items()})
        model = model.with_start({name: unit * value for name, value in model.variables.items()})
    auto = Auto(len(model.variables), *fortran(model, free))
    if case.period:
        run = dynlab.simulate(model, case.period, every=case.period / 400)
        np.savetxt(auto.folder / "orbit.dat", np.column_stack([run.time, *run.state.values()]))
    return auto


def _their_branches(case: Cascade, auto: Auto, rung: tuple[int, float, float]) -> Iterator[list[Row]]:
    common: dict[str, Any] = {"EPSL": rung[1], "EPSU": rung[1], "EPSS": rung[2]}
    ends: dict[int, Any] = {1: [case.unit * end for end in case.window][bool(case.period) :]}
    start: dict[str, Any] = {"dat": "orbit"}
    if case.hopf:
        rows = auto.run(
            "b-1",
            ICP=[1],
            NMX=2000,
            DS=0.01,
            DSMAX=0.1 * (1 + (case.unit > 1)),
            UZSTOP={1: ends[1][-1:]},
            **common,
        )
        hopf = nearest(rows, "hopf", case.unit * case.hopf)
        start = {"IRS": hopf and hopf.label, "after": "b-1"}
    for k, (wanted, (mesh, step, longest)) in enumerate(zip(case.points, case.settings, strict=True)):
        stop = ["PD1"] if k else [f"LP{case.stop[1]}"] if case.stop else []
        limits = ends | ({PERIOD: [LONGEST_PERIOD]} if case is HASTINGS_POWELL and not k else {})
        own = {"NTST": rung[0] * mesh, "DS": step, "DSMAX": longest, "STOP": stop, "UZSTOP": limits}
        yield (rows := auto.run(f"b{k}", IPS=2, ICP=[1, PERIOD], NMX=600, **start, **own, **common))
        if (doubling := nearest(rows, PD, case.unit * wanted[0][1])) is None:
            return
        start = {"IRS": doubling.label, "ISW": -1, "after": f"b{k}"}


def their_cascade(case: Cascade, auto: Auto, rung: tuple[int, float, float]) -> float:
    errors = [math.inf] * len(case.points)
    for k, rows in enumerate(_their_branches(case, auto, rung)):
        found = [
            (kind, row.values[0] / case.unit)
            for kind, x in case.points[k]
            if (row := nearest(rows, kind, case.unit * x))
        ]
        errors[k] = _worst(found, case.points[k])
    return max(errors)


def _ladder(work: Any) -> dict[str, Any]:
    return {f"mesh x{rung[0]}, tolerance {rung[1]:g}": partial(work, rung) for rung in LADDER}


def cascades() -> Iterator[Race]:
    for title, case in (("Hastings-Powell", HASTINGS_POWELL), ("Rossler", ROSSLER), ("Gragnani", GRAGNANI)):
        ours = partial(our_cascade, case, Problem.of(case.model, {case.name: case.window}))
        theirs = partial(their_cascade, case, _for_auto(case, [case.name]))
        yield Race(f"Cycles of {title}", ours, _ladder(theirs), 1e-9, 1)


def curves() -> Iterator[Race]:
    """Each side starts from its own special points, which are found beforehand."""
    case, seeds = GRAGNANI, dict(GRAGNANI.points[0][1::-1])
    plane = Problem.of(case.model, BOX)
    cut = plane.along(0, case.model.parameters["P"])
    explorer = Explorer(cut, Budget(True, 2000, None, 0, 600), Event())
    explorer.seed(solution_near(cut, cut.start, cut.own_value, None))
    explorer.follow_up()
    junctions = {
        kind: min(
            (j for j in explorer.atlas.junctions if j.special.type == kind),
            key=lambda j, x=x: abs(j.special.parameter - x),
        )
        for kind, x in seeds.items()
    }

    def ours() -> float:
        found = []
        for kind, junction in junctions.items():
            seed = curve_start_at(plane, junction, 1).seed
            samples = follow(starts_of(seed, solve_guess(seed))).samples
            found += [
                (kind, s.parameters[0])
                for s in (samples[0], samples[-1])
                if abs(s.parameters[1] - BOX["P"][1]) < 1e-9
            ]
        return _worst(found, list(AT_THE_EDGE.items()))

    auto, starts = _for_auto(case, ["F", "P"]), dict[Any, list[Row]]()
    for rung in LADDER[:5]:
        starts[rung] = next(_their_branches(case, auto, rung))
        (auto.folder / "b0").replace(auto.folder / f"cycle{LADDER.index(rung)}")

    def theirs(rung: tuple[int, float, float]) -> float:
        found, edges = [], {k: [case.unit * edge for edge in span] for k, span in enumerate(BOX.values(), 1)}
        own = {
            "IPS": 2,
            "ICP": [1, 2, PERIOD],
            "ISW": 2,
            "ILP": 0,
            "ISP": 0,
            "NTST": 50 * rung[0],
            "DSMAX": 0.3,
        }
        own |= {"EPSL": rung[1], "EPSU": rung[1], "EPSS": rung[2]}
        for kind, value in seeds.items():
            point = nearest(starts[rung], kind, case.unit * value)
            assert point
            first = auto.run("seed", f"cycle{LADDER.index(rung)}", IRS=point.label, NMX=5, DS=0.05, **own)
            for step in (0.05, -0.05):
                rows = auto.run("curve", "seed", IRS=first[-1].label, NMX=400, DS=step, UZSTOP=edges, **own)
                found += [(kind, row.values[0] / case.unit) for row in rows[-1:]]
        return _worst(found, list(AT_THE_EDGE.items()))

    yield Race("Gragnani's two curves of cycles", ours, dict(list(_ladder(theirs).items())[:5]), 1e-9, 0.5)


def _brusselator(cells: int) -> tuple[dynlab.Model, Auto]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "brusselator.toml").write_text(brusselator(cells))
        model = dynlab.load_model(path)
    function = """
        H = (NDIM/2 + 1)**2/PAR(1)**2
        IF (IJAC > 0) DFDU = 0
        DO I = 1, NDIM
            K = 2 - MOD(I, 2)
            D = 0.008D0/K*H
            EDGE = MERGE(2D0, 2.725D0, K == 1)
            X = U(I + 1 - K)
            Y = U(I + 2 - K)
            S = MERGE(U(MAX(I - 2, 1)), EDGE, I > 2) + MERGE(U(MIN(I + 2, NDIM)), EDGE, I < NDIM - 1) - 2*U(I)
            F(I) = D*S + MERGE(2 - 6.45D0*X + X*X*Y, 5.45D0*X - X*X*Y, K == 1)
            IF (IJAC == 0) CYCLE
            DFDU(I, I + 1 - K) = MERGE(2*X*Y - 6.45D0, 5.45D0 - 2*X*Y, K == 1)
            DFDU(I, I + 2 - K) = (3 - 2*K)*X*X
            DFDU(I, I) = DFDU(I, I) - 2*D
            IF (I > 2) DFDU(I, I - 2) = D
            IF (I < NDIM - 1) DFDU(I, I + 2) = D
            IF (IJAC > 1) DFDP(I, 1) = -2*D*S/PAR(1)
        END DO"""
    return model, Auto(2 * cells, function, "PAR(1) = 0.3D0\nU(1:NDIM:2) = 2\nU(2:NDIM:2) = 2.725D0")


def _their_hopf(auto: Auto, exact: float, tolerance: float, special: float) -> Row:
    tolerances = {"EPSL": tolerance, "EPSU": tolerance, "EPSS": special}
    row = nearest(
        auto.run("steady", ICP=[1], NMX=100, DS=0.05, DSMAX=0.05, STOP=["HB1"], **tolerances), "hopf", exact
    )
    assert row
    return row


def large_hopf() -> Iterator[Race]:
    (model, auto), exact = _brusselator(500), hopf_points(500)[0]

    def ours() -> float:
        return abs(dynlab.trace_branch(model, {"L": (0.3, 0.55)}).points[0].parameters["L"] / exact - 1)

    theirs = {"tolerance 1e-07": lambda: abs(_their_hopf(auto, exact, 1e-7, 1e-5).values[0] / exact - 1)}
    yield Race("Brusselator, 1,000 unknowns, first Hopf point", ours, theirs, 1e-9, 0.03, repeats=3)


def large_cycles() -> Iterator[Race]:
    """As far as AUTO gets in ten steps. The error is the difference of the two periods there."""
    (model, auto), exact = _brusselator(50), hopf_points(50)[0]
    label = _their_hopf(auto, exact, 1e-7, 1e-5).label
    settings = {
        "IPS": 2,
        "ICP": [1, PERIOD],
        "NMX": 10,
        "DS": 0.05,
        "DSMAX": 0.2,
        "EPSL": 1e-7,
        "EPSU": 1e-7,
        "EPSS": 1e-5,
    }
    end, *_, period = auto.run("cycles", "steady", IRS=label, **settings)[-1].values
    problem, periods = Problem.of(model, {"L": (0.3, end)}), []
    hopf = _special(follow(both_ways(solution_near(problem, problem.start, 0.3, None))), "hopf", exact)

    def ours() -> float:
        periods.append(follow(branches_from(hopf)[0]).samples[-1].period)
        return abs(periods[-1] / period - 1)

    def theirs() -> float:
        return abs(auto.run("cycles", "steady", IRS=label, **settings)[-1].values[-1] / periods[-1] - 1)

    yield Race("Brusselator, 100 unknowns, cycles", ours, {"20 intervals": theirs}, 1e-9, 0.2, repeats=3)
