"""Short runs against the IBM stand-in."""

import traceback

import pytest

from spinyard.errors import SolverError
from spinyard.solvers.context import Suspended
from tests.support.ibm_stand_in import TOKEN
from tests.support.qaoa import max_cut, qaoa, suspend

QUICK = {"backend": "ibm:ibmq_manila", "training": "none", "layers": 1, "shots": 64}


def one_job_each(ibm):
    return [len(ids) for ids in ibm.uncancelled().values()]


def failure_of(context, kind=SolverError, **keywords):
    with pytest.raises(kind) as caught:
        qaoa(max_cut(4), context, **{**QUICK, **keywords})
    assert TOKEN not in "".join(traceback.format_exception(caught.value))
    return str(caught.value)


def parked(ibm, context, **keywords):
    """Leaves a job that waits for IBM, as a worker does when it frees its slot or is killed."""
    ibm.hold()
    context.on_wait = suspend
    with pytest.raises(Suspended):
        qaoa(max_cut(4), context, **{**QUICK, **keywords})
