"""Special points confirmed without dynlab's compiler or engine: SymPy, SciPy and multiple shooting."""

import numpy as np
import sympy
from scipy import sparse
from scipy.integrate import DOP853, solve_ivp
from scipy.linalg import eig
from scipy.optimize import fsolve, root_scalar
from scipy.sparse.linalg import splu


class Flow:
    """The model on the face of `state`, with positive populations in logarithms if `logs`."""

    def __init__(self, model, name, state, logs=False):
        symbols = model.symbols
        rhs = model.rhs.subs({symbols[k]: v for k, v in model.parameters.items() if k != name})
        x = [symbols[k] for k in model.variables]
        state = np.array(list(state.values()))
        population = np.array([rate.subs(symbol, 0) == 0 for rate, symbol in zip(rhs, x, strict=True)])
        self.kept = ~(population & (state == 0)) if logs else np.ones(len(x), bool)
        self.logs = (population & (state > 0) & logs)[self.kept]
        rhs = rhs.subs({symbol: 0 for symbol, kept in zip(x, self.kept, strict=True) if not kept})
        rates, x = [rhs[i] for i in np.flatnonzero(self.kept)], [x[i] for i in np.flatnonzero(self.kept)]
        into = {symbol: sympy.exp(symbol) for symbol, log in zip(x, self.logs, strict=True) if log}
        rates = sympy.Matrix(
            [(f / s if s in into else f).xreplace(into) for f, s in zip(rates, x, strict=True)]
        )
        arguments = [*x, symbols[name]]
        self.n = len(x)
        self._rates = sympy.lambdify(arguments, list(rates), cse=True)
        self._both = sympy.lambdify(arguments, [*rates, *rates.jacobian(arguments)], cse=True)

    def coordinates(self, state):
        values = np.array(list(state.values()))[self.kept]
        return np.where(self.logs, np.log(np.where(self.logs, values, 1)), values)

    def rates(self, x, p):
        return np.array(self._rates(*x, p), float)

    def linearize(self, x, p):
        """For states as columns: rates (n, m) and derivatives (n, n + 1, m)."""
        values = np.array(np.broadcast_arrays(x[0], *self._both(*x, p))[1:], float)
        return values[: self.n], values[self.n :].reshape(self.n, self.n + 1, *np.shape(x[0]))

    def jacobian(self, x, p):
        return self.linearize(x, p)[1][:, :-1]

    def run(self, x, p, until, **options):
        return solve_ivp(
            lambda _, y: self.rates(y, p), (0, until), x, "LSODA", rtol=1e-12, atol=1e-14, **options
        )


def confirm(result, point):
    """Raises AssertionError unless a second method finds the point where the diagram has it."""
    ((name, value),) = point.parameters.items()
    if point.period:
        periods = [other.period for other in result.points if other.type == "branch_point_of_cycles"]
        beside = point.type == "fold_of_cycles" and np.isclose(periods, point.period, rtol=1e-5).any()
        _confirm_cycle(Flow(result.model, name, point.state, logs=True), point, value, beside)
    elif point.type in ("homoclinic", "heteroclinic", "snic"):
        _confirm_connection(result, point, name, value)
    else:
        _confirm_equilibrium(Flow(result.model, name, point.state), point, value)


def _confirm_equilibrium(flow, point, value):
    x = flow.coordinates(point.state)
    rates, derivatives = flow.linearize(x, value)
    size = np.abs(derivatives[:, :-1]).max()
    assert np.abs(rates).max() <= 1e-11 * size * max(np.abs(x).max(), 1e-3)
    eigenvalues = np.linalg.eigvals(derivatives[:, :-1])
    assert np.abs(eigenvalues - 1j * (point.omega or 0)).min() < 1e-8 * size
    if point.type != "hopf":
        # At a fold the parameter's column restores the rank, and at a branch point it does not.
        columns = derivatives * np.append(np.full(flow.n, max(np.abs(x).max(), 1e-3)), abs(value))
        singular = np.linalg.svd(columns, compute_uv=False)
        assert (singular[-1] < 1e-7 * singular[0]) == (point.type == "branch_point")


class Shooting:
    """Unknowns: the start of each segment, log period, and the parameter in units of its own size."""

    def __init__(self, flow, start, period, value):
        self.flow, self.unit = flow, abs(value)
        run = flow.run(start, value, period, dense_output=True)
        orbit = run.sol(np.linspace(0, period, 4000))
        self.scale = np.ptp(orbit, axis=1)
        fastest = np.abs(np.linalg.eigvals(flow.jacobian(orbit, value).transpose(2, 0, 1))).max()
        self.substeps = 12
        self.count = max(24, int(3 * period * fastest / self.substeps))
        starts = run.sol(period * np.arange(self.count) / self.count).T / self.scale
        self.u = np.append(starts, [np.log(period), value / self.unit])
        # The segment that starts fastest stays on a plane across the flow.
        speeds = flow.linearize((starts * self.scale).T, value)[0].T / self.scale
        speeds[np.arange(self.count) != np.linalg.norm(speeds, axis=1).argmax()] = 0
        self.phase = np.append(speeds, [0, 0])

    def _shoot(self, u):
        n, p = self.flow.n, u[-1] * self.unit
        h = np.exp(u[-2]) / self.count / self.substeps
        y = np.zeros((n, n + 2, self.count))
        y[:, 0], y[:, 1 : n + 1] = (u[:-2].reshape(-1, n) * self.scale).T, np.eye(n)[..., None]

        def slope(y):
            rates, derivatives = self.flow.linearize(y[:, 0], p)
            change = np.einsum("ijm,jkm->ikm", derivatives[:, :n], y)
            change[:, 0], change[:, -1] = rates, change[:, -1] + derivatives[:, n]
            return change

        k = np.zeros((12, *y.shape))
        for _ in range(self.substeps):
            for s in range(12):
                k[s] = slope(y + h * np.tensordot(DOP853.A[s, :s], k[:s], 1))
            y = y + h * np.tensordot(DOP853.B, k, 1)
        ends, by_time = y[:, 0].T / self.scale, slope(y)[:, 0].T / self.scale * h * self.substeps
        transfers = y[:, 1 : n + 1].transpose(2, 0, 1) * self.scale / self.scale[:, None]
        return ends, transfers, np.stack([by_time.ravel(), (y[:, -1].T / self.scale * self.unit).ravel()], 1)

    def solve(self, guess, border):
        """The cycle in the hyperplane through `guess`, its tangent, and its monodromy matrix."""
        u, n, size = guess, self.flow.n, len(guess) - 2
        shift = sparse.eye(size, k=n) + sparse.eye(size, k=n - size)
        for _ in range(8):
            ends, transfers, columns = self._shoot(u)
            top = sparse.hstack([sparse.block_diag(list(transfers)) - shift, columns])
            self.matrix = sparse.vstack([top, self.phase[None], border[None]]).tocsc()
            lu = splu(self.matrix)
            step = lu.solve(np.append(shift @ u[:-2] - ends.ravel(), [0, 0]))
            u = u + step
            if np.abs(step).max() < 1e-10:
                break
        assert np.abs(step).max() < 1e-7
        monodromy = np.eye(n)
        for transfer in transfers:
            monodromy = transfer @ monodromy
        return u, lu.solve(np.eye(1, size + 2, size + 1)[0]), monodromy


def _confirm_from_both_sides(shooting, border, point, value, move=1e-4):
    """Shooting is singular at a branch point, so bracket the change of sign and interpolate."""
    sides = []
    for side in (-1, 1):
        u, tangent, _ = shooting.solve(shooting.u + side * move * border, border)
        test = (
            tangent[-1] if point.type == "fold_of_cycles" else np.linalg.slogdet(shooting.matrix.toarray())[0]
        )
        sides.append((test, u[-1], tangent[-1]))
    (before, left, early), (after, right, late) = sides
    assert before * after < 0
    middle = (left + right) / 2 + move * (early - late) / 2 / 2
    assert abs(middle * shooting.unit - value) <= 10 * point.error + 2e-10 * abs(value)


def _confirm_cycle(flow, point, value, beside_branch_point):
    shooting = Shooting(flow, flow.coordinates(point.state), point.period, value)
    # The period tells apart the cycles near a fold.
    border = np.eye(1, len(shooting.u), len(shooting.u) - 2)[0]
    if point.type == "branch_point_of_cycles" or beside_branch_point:
        _confirm_from_both_sides(shooting, border, point, value)
        return

    def test(tangent, monodromy):
        if point.type == "fold_of_cycles":
            return tangent[-1]
        if point.type == "period_doubling":
            return np.linalg.det(monodromy + np.eye(flow.n))
        multipliers = np.linalg.eigvals(monodromy)
        return abs(multipliers[multipliers.imag.argmax()]) - 1

    u, tangent, monodromy = shooting.solve(shooting.u, border)
    tests, move = [test(tangent, monodromy)], 1e-7 / np.abs(tangent).max()
    for _ in range(5):
        u, tangent, monodromy = shooting.solve(u + move * tangent, border)
        tests.append(test(tangent, monodromy))
        move *= tests[-1] / (tests[-2] - tests[-1])
        if abs(move) * np.abs(tangent).max() < 1e-10:
            break
    assert abs(np.exp(u[-2]) / point.period - 1) < 1e-6
    assert abs(u[-1] * shooting.unit - value) <= 10 * point.error + 2e-10 * abs(value)


def _confirm_connection(result, point, name, value):
    branch = result.branches[point.branch]
    side = min(
        (k for k in (0, -1) if branch.ends[k] == point.type),
        key=lambda k: abs(branch.parameters[name][k] - value),
    )
    tip = {variable: values[side] for variable, values in branch.state.items()}
    flow = Flow(result.model, name, tip, logs=True)
    ranges = np.array([branch.max[v][side] - branch.min[v][side] for v in tip])
    if branch.stable[side]:
        _confirm_loss_of_cycle(flow, branch, side, name, value, max(10 * point.error, 1e-6 * abs(value)))
    else:
        plain = Flow(result.model, name, point.state)
        joined = [_joining_value(plain, point, value, half, branch.period[side], ranges) for half in (1, -1)]
        assert min(abs(p - value) for p in joined) <= max(10 * point.error, 1e-8 * abs(value))


def _confirm_loss_of_cycle(flow, branch, side, name, value, move):
    """On one side of the point a run keeps returning as the cycle does. On the other it does not."""
    distances = np.abs(branch.parameters[name] - value)
    k = np.argmin(np.abs(np.log(distances[1:-1] / move + 1e-300))) + 1
    start = flow.coordinates({variable: values[k] for variable, values in branch.state.items()})
    period = branch.period[k] * max(1.0, (distances[k] / move) ** 0.5 if branch.ends[side] == "snic" else 1.0)
    cycle = flow.run(start, branch.parameters[name][k], branch.period[k]).y
    orbit, returns = cycle[-1], []

    def far(_, y):
        return np.abs((y - cycle.mean(axis=1)) / np.ptp(cycle, axis=1)).max() - 4

    far.terminal = True
    for sign in (1, -1):
        moved = value + sign * move * np.sign(branch.parameters[name][k] - value)
        run = flow.run(start, moved, 6 * period, events=far)
        late = run.y[-1, run.t > min(3 * period, run.t[-2])]
        returns.append(abs(late.min() - orbit.min()) + abs(late.max() - orbit.max()) < 0.3 * np.ptp(orbit))
    assert returns == [True, False]


def _joining_value(flow, point, value, half, duration, ranges):
    """The parameter at which one half of the saddle's one-dimensional manifold runs into a saddle."""

    def saddle_near(state, p):
        saddle = fsolve(flow.rates, state, args=(p,), xtol=1e-13, full_output=True)[0]
        values, left, right = eig(flow.jacobian(saddle, p), left=True)
        heading = 1 if (values.real > 0).sum() == 1 else -1
        k = np.argmax(heading * values.real)
        normal, direction = (
            v[:, k].real * np.sign(v[np.abs(v[:, k]).argmax(), k].real) for v in (left, right)
        )
        return saddle, values[k].real, normal, direction

    def manifold(p, time):
        saddle, rate, _, direction = saddle_near(flow.coordinates(point.state), p)

        def far(_, y):
            return np.abs((y - saddle) / ranges).max() - 5

        far.terminal = True
        return flow.run(saddle + half * 1e-6 * direction, p, np.sign(rate) * time, events=far)

    def miss(p, near, time):
        saddle, _, normal, _ = saddle_near(near, p)
        return normal @ (manifold(p, time).y[:, -1] - saddle)

    run = manifold(value, 2 * duration)
    speeds = np.linalg.norm(flow.linearize(run.y, value)[0] / ranges[:, None], axis=0)
    passes = np.flatnonzero((speeds[1:-1] < speeds[:-2]) & (speeds[1:-1] < speeds[2:])) + 1
    for k in passes[np.argsort(speeds[passes])]:
        saddle, rate, _, _ = saddle_near(run.y[:, k], value)
        distance = np.abs((saddle - run.y[:, k]) / ranges).max()
        if distance > 0.3 or np.allclose(saddle, run.y[:, 0], atol=1e-4) != (point.type == "homoclinic"):
            continue
        # Aim at the saddle at ever later times, until the manifold has come clearly nearer.
        for time in abs(run.t[k]) + np.arange(12) / abs(rate):
            value = root_scalar(miss, (saddle, time), x0=value, x1=value * (1 + 1e-13), xtol=1e-15).root
            if np.abs((saddle - manifold(value, time).y[:, -1]) / ranges).max() < 0.7 * distance:
                return value
        break
    return np.inf
