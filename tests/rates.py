"""A model's rates at a state, from its machine code."""

import numpy as np

from dynlab._compiler.compiled_model import compile_model


def rates_of(model, state, time=0.0):
    compiled = compile_model(model._equations)
    return compiled.image()(np.array([[*state, time]], float), compiled.shared(model.parameters))[0]
