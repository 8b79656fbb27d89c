"""All functions of R that take values and give a value, by name."""

from dynlab._formats.exchange.r import arithmetic, matrices, vectors

FUNCTIONS = {
    name: function
    for module in (arithmetic, vectors, matrices)
    for names, function in module.FUNCTIONS.items()
    for name in names.split()
}
