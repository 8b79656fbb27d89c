"""The one tracer, and its control of the step length."""

from continuation._stepping.path import Monitor, TracedPath
from continuation._stepping.starts import Start, both_ways, is_meaningful
from continuation._stepping.tracer import DEFAULT_MAX_STEPS, trace
