"""Work that is spread over processes."""

import logging
from threading import Event

from dynlab._parallel import Workers


def test_a_workers_log_reaches_the_callers_handlers(caplog):
    def square(number, _):
        logging.getLogger("dynlab.test").info("squaring %d", number)
        return number**2

    with caplog.at_level(logging.INFO), Workers(2, Event()) as workers:
        assert workers.map(square, [2, 3], "squaring") == [4, 9]
    assert sorted(caplog.messages) == ["squaring 2", "squaring 3"]
