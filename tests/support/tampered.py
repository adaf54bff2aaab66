"""Runs a service with a fault patched in: `python -P tampered.py FAULT MODULE`.

unfenced: the store takes any write from anyone who once held the job's lease.
by-name:  a problem's name tells the solver, or the formulator, how to misbehave.
"""

import ctypes
import os
import runpy
import signal
import sys
import time


def launcher(fault):
    return "-P", __file__, fault


def unfence():
    from spinyard.server.jobs import connection

    fence, source = "return job.holder and job.attempt == attempt", connection.script_source()
    assert source.count(fence) == 1
    connection.script_source = lambda: source.replace(fence, "return true")


def misbehave_by_name():
    from spinyard import running
    from spinyard.solvers import pipeline

    run, prepare = running.run, pipeline.prepare

    def tampered_run(formulation, options, context):
        match formulation.problem.name.split():
            case ["crash"]:
                os.kill(os.getpid(), signal.SIGKILL)
            case ["bug"]:
                raise RuntimeError("a secret of the vendor's")
            case ["hold", "the", "interpreter", seconds]:
                ctypes.PyDLL(None).sleep(int(seconds))
        return run(formulation, options, context)

    def tampered_prepare(problem, options):
        if problem.name == "formulate for ever":
            time.sleep(600)
        elif problem.name == "crash the formulator":
            os.kill(os.getpid(), signal.SIGKILL)
        return prepare(problem, options)

    running.run, pipeline.prepare = tampered_run, tampered_prepare


# The formulator's children import this file under the second name.
if __name__ in ("__main__", "__mp_main__"):
    {"unfenced": unfence, "by-name": misbehave_by_name}[sys.argv[1]]()
if __name__ == "__main__":
    runpy.run_module(sys.argv[2])
