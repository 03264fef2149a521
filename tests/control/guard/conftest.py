from functools import cache

import numba
import pytest

from crmac.base.records import new_table
from crmac.control.heard import Heard
from crmac.model.hearing import ACK


@cache
def _compiled(step):
    return numba.njit(step.py_func, error_model="numpy")


@pytest.fixture
def call():
    """Run a step of the slot loop by itself, compiled."""
    return lambda step, *arguments: _compiled(step)(*arguments)


@pytest.fixture
def record():
    def record(kind_of_record, **fields):
        row = new_table(kind_of_record, 1)[0]
        for name, value in fields.items():
            row[name] = value
        return row

    return record


@pytest.fixture
def heard():
    """A slot that was heard with the secondary silent, but for what is given."""

    def heard(outcome=ACK, **changes):
        answered = outcome <= ACK
        plain = Heard(0, outcome, False, answered, False, False, -1.0, False, 0.5, 1.0, 1.0 * answered, *_NO_TRIAL)
        trial = changes.get("sent", False) or changes.get("withheld", False)
        return plain._replace(in_trial=trial, **changes)

    return heard


_NO_TRIAL = (False, False, 0.0, 0.0, 0)
