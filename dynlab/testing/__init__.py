"""Property-based tests of a model, on Hypothesis.

In a pytest file, `test_model = dynlab.testing.suite("model.toml")` tests every property. The strategies serve
properties of your own.
"""

from dynlab._results.check import Check
from dynlab.testing._check import check, suite
from dynlab.testing._strategies import models, parameters, states

__all__ = ["Check", "check", "models", "parameters", "states", "suite"]
