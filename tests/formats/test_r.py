"""R scripts for deSolve."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dynlab
from cases import found
from dynlab import InputError
from dynlab._formats.exchange.r.reader import read_r
from rates import rates_of

POND = """
pond <- function(t, state, parms) {
  with(as.list(c(state, parms)), {
    eaten <- N / (1 + N)
    dN <- N * (1 - N / K) - eaten * P
    dP <- P * (eaten - d.pred)
    list(c(dN, dP))
  })
}
state <- c(N = 1, P = 1)
parms <- c(K = 2, d.pred = 0.5)
"""


def loaded(tmp_path, text, name="model.R"):
    (tmp_path / name).write_text(text)
    return dynlab.load_model(tmp_path / name)


def test_a_pond_without_a_solver(tmp_path):
    model = loaded(tmp_path, POND)
    assert model.parameters == {"K": 2, "d_pred": 0.5} and model.to_dict()["definitions"] == {
        "eaten": "N/(1 + N)"
    }
    diagram = dynlab.diagram(model, {"K": (0.5, 6)})
    assert found(diagram, "branch_point") + found(diagram, "hopf") == pytest.approx([1, 3])


def script(body, before=""):
    return f"""{before}
f <- function(t, y, p) {{ {body} }}
out <- as.data.frame(deSolve::ode(c(a = 1, b = 2), seq(0, 10, 0.1), f, list(k = 3, m = c(4, 5))))
"""


# Each with its rates at t = 7 and y = (2, -3). Where R is installed, it confirms them.
BODIES = [
    ("list(c(-2^2 + -y[1]^2, 2^-1*3))", [-8, 1.5]),
    ("list(c(y[2] %% 2, y[2] %/% 2 * 1:2 %*% 1:2))", [1, -10]),
    ("list(c(y['b'], y[['a']]) * p$k + p[['m']])", [-5, 11]),
    ("y[y < 0] <- 0; list(y + sum(y[-1], 1))", [3, 1]),
    ("list(ifelse(y > 0 & t >= 7, pmax(y, 5), min(y, 0)))", [5, -3]),
    ("if (y[1] > 1 && !(t < 2)) r <- 1 else if (y[2] > 0) r <- 2\n else r <- 3\n list(c(r, 0))", [1, 0]),
    ("if (y[2] < 0) return(list(c(1, 2))); list(y)", [1, 2]),
    ("if (y[1] < 0) stop('negative'); list(y)", [2, -3]),
    ("d <- numeric(2); for (i in seq_along(y)) { if (y[i] < 0) next; d[i] = i*y[i] }; list(d)", [2, 0]),
    ("A <- matrix(1:4, 2, byrow = TRUE); diag(A) <- 0; list(A %*% y + t(A)[, 1])", [-6, 8]),
    ("list(rowSums(outer(y, p$m)) + sapply(1:2, function(i) y[i]^i))", [20, -18]),
    ("g <- function(x, half = k/3, k = 6) x/half; list(c(g(y[1]), g(k = 3, y[2])))", [1, -3]),
    ("with(c(p, list(k = 9)), { c <- k; return(list(c(c, gamma = m[2]))) })", [3, 5]),
    ("y |> rev() -> z; list(c(z[1], rep(y, each = 2)[2]), total = sum(y))", [-3, 2]),
    ("cat('at', t); x <- c(u = y[1]); list(c(x[['u.a']], floor(t/2)))", [2, 3]),
    ("P <- rbind(c(k = 1, r = 2), b = 3:4); with(as.list(P['b', ]), list(c(k, r)))", [3, 4]),
    ("with(as.list(colSums(cbind(k = y, r = 1))), list(c(k, r)))", [-1, 2]),
    ("ifelse(y[1] > 1, z <- 1, z <- 2); list(c(z, round(p$k - 0.5)))", [1, 2]),
    ("q <- modifyList(p, list(k = 8)); list(c(q$k, sum(c(y, NA), na.rm = TRUE) + is.null(c())))", [8, 0]),
    ("n <- p$k; list(c(sum(1:n), switch('b', a = 1, b = , c = 2)))", [6, 2]),
]


@pytest.mark.parametrize(("body", "expected"), BODIES)
def test_the_arithmetic_of_r(body, expected):
    assert rates_of(read_r(script(body), "model"), [2, -3], 7) == pytest.approx(expected)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_itself_gives_those_rates():
    calls = (
        f"(function(t, y, p) {{ {body} }})(7, c(a = 2, b = -3), list(k = 3, m = c(4, 5)))"
        for body, _ in BODIES
    )
    lines = (f"x <- {call}[[1]]; cat('\\n[', x[1], ',', x[2], ']\\n')" for call in calls)
    printed = subprocess.run(
        ["Rscript", "-"], input="\n".join(lines), capture_output=True, text=True, check=True
    )
    theirs = [json.loads(line) for line in printed.stdout.splitlines() if line.startswith("[")]
    assert theirs == [expected for _, expected in BODIES]


def test_names_come_from_the_function_where_the_vectors_have_none():
    text = """
    rm(list = ls()); library(deSolve); set.seed(1)
    N <- 1000; unused <- rnorm(3)
    sir = function(time, x, th) { S <- x[1]; I <- x[2]; beta <- th[1]
      list(c(-beta*S*I/N, beta*S*I/N - th[2]*I), new = beta*S*I/N) }
    run <- function(b = 0.5) lsoda(func = sir, y = c(N - 1, 1), times = 0:1e7, parms = c(b, 1/7)) %>% plot()
    for (b in c(0.3, 0.4)) run(b)
    this is no R at all
    """
    model = read_r(text, "sir")
    assert model.variables == {"S": 999, "I": 1}
    assert model.parameters == {"beta": 0.3, "parms_2": 1 / 7, "N": 1000}
    assert model.to_dict()["outputs"] == {"new": "beta*S*I/N"}


def test_equal_values_of_two_species_stay_two_parameters():
    text = (
        "f <- function(t, y, p) list(p$u$r - p$v$r*y)\node(1, 0:1, f, list(u = list(r = 1), v = list(r = 1)))"
    )
    assert read_r(text, "model").parameters == {"u_r": 1, "v_r": 1}


def test_a_map_a_later_start_and_a_document(tmp_path):
    text = "f <- function(t, y, p) list(p*y + t)\node(1, 5:9, f, 2, method = 'iteration')"
    model = loaded(tmp_path, f"Some words.\n```{{r setup}}\n{text}\n```\nMore.", "notes.Rmd")
    assert list(dynlab.simulate(model, 2).state["y"]) == [1, 7, 20]


def test_nothing_in_a_script_is_run(tmp_path):
    mark = (tmp_path / "mark").as_posix()
    loaded(tmp_path, f"system('touch {mark}'); writeLines('x', '{mark}')\n{POND}")
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (script("list(y*rain(t))", "rain <- approxfun(1:2, 1:2)"), "line 1: approxfun: an interpolator"),
        (script("list(y + rnorm(2))"), "line 2: rnorm: random"),
        (script("list(lagvalue(t - 1))"), "line 2: lagvalue: delays"),
        (script("list(besselJ(y, 0))"), "line 2: the function besselJ is not supported"),
        (script("n <<- n + 1; list(y*n)", "n <- 0"), "line 2: <<-"),
        (script("while (y[1] > 1) y <- y/2; list(y)"), "line 2: a loop that ends on the state"),
        (script("list(c(p$m[t], 1))"), "line 2: a position, a count"),
        (script("list(y*r)", "r <- 1; r <- read.csv('r.csv')$r"), "line 1: read.csv: a model reads no other"),
        (script("list(y*r)", "r <- 1; if (interactive()) r <- 2"), "line 1: the function interactive"),
        (script("list(y*r)", "r <- 1; repeat r <- r + 1"), "line 1: this takes too long"),
        (script("list(y*r)", "r <- 1; eval(parse(text = 'r <- 2'))"), "line 1: the function eval"),
        (
            script("list(y*r)", "r <- 1; g <- function(v) r <<- v; mapply(g, 3)"),
            "line 1: the function mapply",
        ),
        (script("list(y*kk)"), "line 2: unknown name 'kk'"),
        (script("y"), "line 2: this function must return a list"),
        (script("list(1:3)"), "3 rates, but there are 2"),
        (script("list(y +)"), "line 2: syntax error"),
        (POND + "ode(state, 0:9, pond, parms, events = list(data = e))", "line 12: events"),
        (POND + "lake <- pond", "several"),
        ("x <- 1", "there are none"),
    ],
)
def test_the_rest_is_refused_by_name_and_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, text)


WORDS = [
    "y",
    "t",
    "p",
    "y[1]",
    "y[2]",
    "p$k",
    "0",
    "1",
    "-1",
    "2.5",
    "1e9",
    "NA",
    "NULL",
    "TRUE",
    "'a'",
    "c",
    "list",
    "sum",
    "rep",
    "matrix",
    "seq",
    "ifelse",
    "max",
    "t",
    "diag",
    "sapply",
    "outer",
    "names",
    "length",
    "with",
    "as.list",
    "return",
    "f",
    "ode",
    "array",
    "cbind",
    "head",
    "switch",
    "do.call",
    "apply",
    "paste",
    "round",
    "which",
]
SIGNS = [*"+-*/^:<>&|$,;=!\n", "<-", "<<-", "%*%", "%%", "&&", "==", "|>", " else ", " %in% "]
PIECES = st.recursive(
    st.sampled_from([*WORDS, ""]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(SIGNS), inner).map("".join),
        st.builds(
            lambda name, parts: f"{name}({', '.join(parts)})",
            st.sampled_from(WORDS),
            st.lists(inner, max_size=4),
        ),
        st.builds(
            str.format,
            st.sampled_from(
                ["{}[{}]", "{}[[{}]]", "if ({}) {}", "for (i in {}) {}", "{{{}; {}}}", "function({}) {}"]
            ),
            inner,
            inner,
        ),
    ),
    max_leaves=8,
)


@settings(max_examples=400)
@given(
    st.one_of(st.text(max_size=40), PIECES),
    st.sampled_from(["{}", script("list(y + @)"), script("@; list(y)")]),
)
def test_any_text_gives_a_model_or_our_own_error(piece, frame):
    try:
        model = read_r(piece if frame == "{}" else frame.replace("@", piece), "model")
    except InputError as error:
        assert str(error)
    else:
        assert np.shape(rates_of(model, [1.0, 2.0])) == (2,)
