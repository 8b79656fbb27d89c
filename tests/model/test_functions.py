"""Models that are given as Python functions."""

import math
import random
from collections import namedtuple
from dataclasses import dataclass
from functools import partial
from math import exp as math_exp
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numpy import exp, zeros
from scipy import integrate, interpolate, optimize, sparse, special

import dynlab
from dynlab import InputError, Model
from rates import rates_of

R, K = 1.5, 4.0
MATRIX = np.array([[-1.0, 0.2, 0.0], [0.3, -1.0, 0.1], [0.0, -0.4, -2.0]])
SHARED = np.zeros(3)
LAPLACIAN = sparse.csr_matrix(MATRIX)


def logistic(x, r, k):
    return r * x * (1 - x / k)


def unpacking(t, y, p):
    r, k = p
    return logistic(y, r, k)


class Pond:
    def __init__(self):
        self.r, self.K = 7.0, 9.0

    @property
    def crowding(self):
        return self.r / self.K

    def growth(self, x):
        self.last = self.r * x - self.crowding * x**2
        return self.last

    def __call__(self, t, y):
        return [self.growth(y[0])]


def enclosing(r, K):
    return lambda t, y: logistic(y, r, K)


SETTINGS = {"r": 3, "K": 1}
CONVENTIONS = {
    "solve_ivp": lambda t, y, r, K: logistic(y, r, K),
    "odeint": lambda y, t, K, r: [logistic(y[0], r, K)],
    "other names": lambda s, x, growth, capacity: logistic(x, growth, capacity),
    "default time": lambda X, t=0, r=9, K=9: logistic(X, r, K),
    "no time": lambda x, r, K: logistic(x, r, K),
    "a number": lambda t, x, r, K: r * math.pow(x, 1) * (1 - x / K),
    "sequence": unpacking,
    "array": lambda t, y, p: logistic(y, *(2 * p / 2)),
    "mapping": lambda y, t, parms: logistic(y, parms["r"], parms["K"]),
    "namespace": lambda t, y, params: logistic(y, params.r, params.K),
    "stars": lambda t, y, *arguments: logistic(y, *arguments),
    "keywords": lambda t, y, **p: logistic(y, p["r"], p["K"]),
    "closure": enclosing(7.0, 9.0),
    "global mapping": lambda t, y: logistic(y, SETTINGS["r"], SETTINGS["K"]),
    "enclosed list": (lambda given: lambda t, y: unpacking(t, y, given))([2, 5.0]),
    "object": Pond(),
    "method": Pond().__call__,
    "partial": partial(lambda unit, t, y, r, K: unit * logistic(y, r, K), 1.0),
    "numba": numba.njit(lambda t, y, r, K: r * y * (1 - y / K)),
}


@pytest.mark.parametrize("function", CONVENTIONS.values(), ids=CONVENTIONS)
def test_every_way_to_pass_the_arguments_gives_the_same_model(function):
    model = Model(function, {"x": 0.1}, {"r": 2, "K": 5.0})
    assert rates_of(model.with_parameters(r=3), [2.0]) == pytest.approx([3 * 2 * 0.6])


def test_the_users_own_objects_stay_as_they_were():
    pond = Pond()
    Model(pond, {"x": 0.1}, {"r": 2})
    assert vars(pond) == {"r": 7.0, "K": 9.0}
    assert Model(lambda t, y: R * y - K, {"x": 1}, {"K": 2}).parameters == {"K": 2} and K == 4


def filled_in_place(t, y, a):
    from math import sqrt

    dy = zeros(3)
    dy[0] = math_exp(-a * y[0]) + sqrt(y[1] ** 2 + 1)
    dy[1:] -= exp(-(y[:2] ** 2))
    dy += np.sin(dy + 1)
    SHARED[:] = dy
    return SHARED


def clipped_in_a_loop(t, y, a):
    y = np.array(y, dtype=float)
    rates = []
    for i in range(3):
        if y[i] < 0:
            y[i] = 0
        elif 1 < y[i] < 2 and a > 0:
            y[i] = 1
    for x in y:
        if x > 0.5 or not x > 0.1:
            rates.append(a - x)
        else:
            rates.append(y.sum())
    return rates


def response(x, a):
    if x < 0:
        raise ValueError("no negative prey")
    if x > a:
        return a
    return x


def masked(t, y, a):
    rates = a - y
    rates[y < 0.3] = 0
    rates[y > 1] *= y[y > 1]
    return rates + y[y > 0.5].sum()


def skipping(t, y, a):
    rates = np.zeros_like(y)
    for i, x in enumerate(y):
        if x > a:
            continue
        rates[i] = x
    return rates


@dataclass
class Traits:
    cost: float = 0.3


Pair = namedtuple("Pair", "low high")
BODIES = {
    "in place": filled_in_place,
    "branches": clipped_in_a_loop,
    "returns": lambda t, y, a: [response(abs(x), a) for x in y],
    "masks": masked,
    "continue": skipping,
    "products": lambda t, y, a: MATRIX @ y + np.dot(y, MATRIX) * y.dot(y) + a * np.outer(y, y).sum(axis=0),
    "einsum": lambda t, y, a: np.einsum("ij,j->i", a * MATRIX, y) + np.diag(y) @ MATRIX.T @ y,
    "sparse": lambda t, y, a: a * (LAPLACIAN @ y) + LAPLACIAN * y + LAPLACIAN.T.dot(y) + y @ LAPLACIAN,
    "shapes": lambda t, y, a: np.roll(y, 1) - np.r_[y[1:], a] + y.reshape(3, 1).T.ravel()[::-1],
    "joins": lambda t, y, a: np.concatenate(([a], np.diff(y))) + np.hstack([y.mean(), np.cumsum(y)[1:]]),
    "where": lambda t, y, a: np.where((y > 0.5) & ~(y > 2), a * y, np.select([y < 0, y > 2], [1, y], 3)),
    "limits": lambda t, y, a: np.maximum(y, a) + np.clip(y, 0, np.inf) + y.clip(-1, 1) + np.clip(y, None, a),
    "extremes": lambda t, y, a: [min(y), max(y[0], a, 0), np.max(y) - np.min([y[0], 1]) + abs(y).min()],
    "conditions": lambda t, y, a: (y > a) * y + np.sum(y > 1) + (a if any(y < 0) else 1) + np.heaviside(y, 1),
    "guarded": lambda t, y, a: np.divide(a, y, out=np.zeros_like(y), where=y > 0.2),
    "special": lambda t, y, a: special.expit(y) + special.erf(y) + np.hypot(y, a) + math.log(a, 2),
    "norm": lambda t, y, a: a * y / np.linalg.norm(y) + np.prod(y) + float(y[0]),
    "mass matrix": lambda t, y, a: np.linalg.solve(np.diag(1 + y**2) - 0.1 * MATRIX, [a, y[0], 1]),
    "season": lambda t, y, a: [a if t % 7 < 2 else 0, np.floor(t / 3), int(t) // 2 + math.ceil(y[0])],
    "objects": lambda t, y, a, own=Traits(), ends=Pair(0, 1): own.cost * y + ends.high * a,  # noqa: B008
    "vectorized": lambda t, y, a, f=np.vectorize(response): f(y**2, a),  # noqa: B008
    "by name": lambda t, y, a: vars(SimpleNamespace(x=a * y))["x"],
}


@pytest.mark.parametrize("function", BODIES.values(), ids=BODIES)
def test_a_traced_model_equals_its_function(function, tmp_path):
    dynlab.save_model(Model(function, {"x": np.full(3, 0.4)}, {"a": 0.9}), tmp_path / "model.toml")
    model, rng = dynlab.load_model(tmp_path / "model.toml"), np.random.default_rng(5)
    for t, a, *y in np.c_[rng.uniform(0.5, 20, 40), rng.uniform(0.2, 2, 40), rng.uniform(-1, 3, (40, 3))]:
        expected = function(t, np.array(y), a)
        assert rates_of(model.with_parameters(a=a), y, t) == pytest.approx(expected, rel=1e-11, abs=1e-13)


def test_many_conditions_in_a_loop_do_not_multiply():
    def rates(t, y, floor):
        dy = np.empty(len(y))
        for i in range(len(y)):
            if y[i] < floor:
                dy[i] = 0.0
            else:
                dy[i] = y[i - 1] - y[i] if y[i - 1] > floor else -y[i]
        return dy

    model = Model(rates, {"x": np.ones(60)}, {"floor": 0.5})
    state = np.random.default_rng(0).random(60)
    assert rates_of(model, state) == pytest.approx(rates(0, state, 0.5))


def test_a_function_without_source_is_traced():
    names = {}
    exec(
        "from numpy import *\ndef f(t, y):\n d = zeros(1)\n if y[0] > 1: d[0] = exp(-y[0])\n return d", names
    )
    model = Model(names["f"], {"x": 1})
    assert [*rates_of(model, [0.5]), *rates_of(model, [2.0])] == pytest.approx([0, math.exp(-2)])


def test_arrays_are_named_by_entry_and_counts_stay_numbers():
    def rates(t, y, n, A, order, kind, scaled):
        x = y[:n][order]
        return np.append(A @ x if kind == "web" and scaled else x, -y[n])

    given = {"n": 2, "A": [[1, 2], [3, 4]], "order": np.array([1, 0]), "kind": "web", "scaled": True}
    model = Model(rates, {"x": {"value": [1, 2], "unit": "g"}, "z": 3}, given, nonnegative=["x"])
    assert model.parameters == {"A_0_0": 1, "A_0_1": 2, "A_1_0": 3, "A_1_1": 4}
    assert model.variables == {"x_0": 1, "x_1": 2, "z": 3} and model.to_dict()["nonnegative"] == [
        "x_0",
        "x_1",
    ]
    assert list(rates_of(model.with_parameters(A=np.eye(2)), [5, 6, 7])) == [6, 5, -7]
    assert model.jacobian[0, 1] == model.symbols["A_0_0"]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_lists_and_matrices_keep_their_own_arithmetic():
    def rates(t, y, A, inflow):
        return np.ravel(A * y.reshape(2, 1)) + ([0] + inflow)  # noqa: RUF005

    model = Model(rates, {"x": [1, 1]}, {"A": np.matrix([[1.0, 2], [3, 4]]), "inflow": [5]})
    assert list(rates_of(model, [1, 10])) == [21, 48]


def test_branches_that_cover_every_state_need_no_else():
    def rates(t, y):
        if t <= 5:
            return y
        elif t > 5:
            return -y

    assert Model(rates, {"x": 1}).to_dict()["equations"] == {"x": "x if t <= 5 else -x"}


def changing_an_attribute(t, y, p):
    if not 50 < t < 51:
        p.a = 2 * p.a
    return -p.a * y


def setting_a_key(t, y, a):
    inflows = {}
    if not 50 < t < 51:
        inflows["river"] = a
    return inflows.get("river", 0) - y


def choosing_a_word(t, y, a):
    season, dose = "dry" if 50 < t < 51 else "wet", a
    if season == "dry":
        dose = None
    return -y if dose is None else dose - y


def guarding_a_quotient(t, y, a):
    share = y[0] / y.sum()
    return a * y + (1 if np.isnan(share) else share)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "function",
    [
        changing_an_attribute,
        setting_a_key,
        choosing_a_word,
        guarding_a_quotient,
        lambda t, y, a: a * y + (y + 1)[y + 1e-9 > 0].mean() + np.std(y),
        lambda t, y, a: a * ((y > -1) + (y > -2)) + round(t) + np.logaddexp(y, 800),
    ],
)
@pytest.mark.parametrize(("t", "y"), [(50.5, [0.0, 0.0]), (51.5, [2.0, -1.5])])
def test_a_function_is_met_also_where_random_states_would_not_look(function, t, y):
    model = Model(function, {"x": [1, 1]}, {"a": 3.0}, nonnegative=True)
    given = SimpleNamespace(a=3.0) if function is changing_an_attribute else 3.0
    assert rates_of(model, y, t) == pytest.approx(function(t, np.array(y), given))


def test_only_what_has_a_parameters_name_follows_it():
    weights, r, K = np.ones(2), 1.0, 1.0

    def saturating(x, K=1.0):
        return x / (K + x)

    model = Model(lambda t, y: r * saturating(y) - weights @ y / K, {"x": [1, 1]}, {"r": 1.0, "K": 1.0})
    assert rates_of(model.with_parameters(r=2, K=4), [1, 3]) == pytest.approx([0, 0.5])


def test_names_that_are_unpacked_in_another_order_are_refused():
    with pytest.raises(InputError, match="unpacks p as r, k, but the parameters are given as k, r"):
        Model(unpacking, {"x": 1}, {"k": 5, "r": 2})


def settling(t, y):
    x = y[0]
    while x > 1:
        x = x / 2
    return [x]


CALLS = []


def remembering(t, y):
    CALLS.append(t)
    return y * len(CALLS)


def truncating(t, y):
    dy = np.array([0])
    dy[0] = y[0]
    return dy


CURVE = interpolate.interp1d([-10, 10], [0, 1])
REFUSED = [
    (lambda t, y: CURVE(t) * y, "line.*CURVE.*interpolator.*driver"),
    (lambda t, y: np.interp(t, [0, 1], [0, 1]) * y, "interpolator"),
    (lambda t, y: y + np.random.normal(), "line.*random number.*noise"),
    (lambda t, y: y + np.random.default_rng(0).normal(), "random number"),
    (lambda t, y: y * random.random(), "random number"),
    (settling, r"while x > 1.*loop that ends on the state"),
    (lambda t, y: [MATRIX[0, int(t) % 3]], "position.*depends on the state or the time"),
    (lambda t, y: y + (int(t) in {50, 51}), "looked up in a set"),
    (lambda t, y: [len(y[y > 0])], "a selection by a condition"),
    (lambda t, y: [abs(np.exp(1j * y[0]))], "complex numbers"),
    (lambda t, y: special.gamma(y), "gamma cannot be written"),
    (lambda t, y: [optimize.brentq(lambda z: z - y[0], -9, 9)], "solved within"),
    (remembering, "differ.*remembers"),
    (truncating, r"dy\[0\] = y\[0\]"),
    (lambda t, y: [1, 2], "returns 2 values, but there are 1 variables"),
    (lambda t, y: None, "returns None"),
    (lambda t, y: y[3], "fails on the starting values.*IndexError"),
    (lambda t, y, a, b: y, "No parameter is given for a, b"),
    (lambda u, v: u - 2 * v, "two ways"),
]


@pytest.mark.parametrize(("function", "message"), REFUSED)
def test_what_is_no_equation_is_refused_with_its_cause(function, message):
    with pytest.raises(InputError, match=message):
        Model(function, {"x": 0.5})


def test_a_parameter_that_the_function_never_sees_is_refused():
    with pytest.raises(InputError, match="no argument, global name or attribute called rr"):
        Model(lambda t, y: R * y, {"x": 1}, {"rr": 1})


def points_of(diagram, kind):
    return sorted(next(iter(point.parameters.values())) for point in diagram.points if point.type == kind)


def test_ivlevs_predator_as_written_for_solve_ivp():
    def rates(t, y, K):
        prey, predator = y
        eaten = 1 - np.exp(-prey)
        return np.array([prey * (1 - prey / K) - eaten * predator, predator * (eaten - 0.5)])

    model = Model(rates, variables={"prey": 1, "predator": 1}, parameters={"K": 2}, nonnegative=True)
    diagram, least = dynlab.diagram(model, {"K": (0.3, 4)}), math.log(2)
    assert points_of(diagram, "branch_point") == pytest.approx([least])
    assert points_of(diagram, "hopf") == pytest.approx([(2 * least - least**2) / (1 - least)])


def test_a_map():
    model = Model(lambda x, r: x * np.exp(r * (1 - x)), {"x": 0.5}, {"r": 1}, time="discrete")
    assert points_of(dynlab.diagram(model, {"r": (1, 2.3)}), "period_doubling") == pytest.approx([2])


def test_a_chain_of_fifty_patches_persists_below_a_threshold():
    def rates(t, p, e):
        padded = np.pad(p, 1)
        return (padded[:-2] + padded[2:]) * (1 - p) - e * p

    model = Model(rates, {"p": np.full(50, 0.5)}, {"e": 1.0}, nonnegative=True)
    points = points_of(dynlab.diagram(model, {"e": (1.0, 2.5)}), "branch_point")
    assert points[-1] == pytest.approx(2 * np.cos(np.pi / 51), abs=1e-9)


def test_a_ring_of_patches_falls_out_of_step():
    """Wave k doubles where one patch's cycle does under the loss 2D(1 - cos(2 pi k/6)), by SciPy."""

    def rates(t, state, D):
        x, y = state.reshape(2, -1)
        spread = np.roll(y, 1) - 2 * y + np.roll(y, -1)
        eaten = x / (1 + x)
        return np.concatenate([x * (1 - x / 2) - eaten * y, 10 * y * (eaten - 0.1) + D * spread])

    def in_logarithms(t, u, loss=0.0):
        x, y = np.exp(u[:2])
        jacobian = np.array([[x * y / (1 + x) ** 2 - x / 2, -y / (1 + x)], [10 * x / (1 + x) ** 2, -loss]])
        return [1 - x / 2 - y / (1 + x), 10 * (x / (1 + x) - 0.1), *(jacobian @ u[2:].reshape(2, -1)).flat]

    solved = partial(integrate.solve_ivp, in_logarithms, method="DOP853", rtol=1e-12, atol=1e-12)
    settling = solved((0, 1200), [0, 0], events=lambda t, u: u[0] + 1)
    start, period = settling.y_events[0][-1], settling.t_events[0][-1] - settling.t_events[0][-3]

    def flip(loss):
        monodromy = solved((0, period), [*start, 1, 0, 0, 1], args=(loss,)).y[2:, -1].reshape(2, 2)
        return np.linalg.det(monodromy + np.eye(2))

    losses = [optimize.brentq(flip, *ends) for ends in ((0.4, 0.8), (0.8, 1.4))]
    x, y = np.exp(start)
    model = Model(rates, {"x": np.full(6, x), "y": np.full(6, y)}, {"D": 0.05}, nonnegative=True)
    branch = dynlab.trace_branch(model, {"D": (0.05, 1.5)}, period=period)
    expected = sorted(loss / factor for loss in losses for factor in (4, 3, 1))
    assert points_of(branch, "period_doubling") == pytest.approx(expected, abs=1e-8) and not branch.warnings
