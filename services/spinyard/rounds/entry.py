"""One objective, solved in one shot or in rounds."""

from spinyard.formulation.formulation import Formulation
from spinyard.rounds.loop import Loop
from spinyard.solvers import pipeline
from spinyard.solvers.context import RunContext
from spinyard.solvers.result import Result
from spinyard.v1.solver_pb2 import FORM_STRUCTURED, SolverOptions


def run(formulation: Formulation, options: SolverOptions, context: RunContext) -> Result:
    options = pipeline.with_seed(options, context.run_id)
    if not options.rounds:
        return pipeline.run(formulation, options, context)
    if settled := pipeline.settled(formulation, FORM_STRUCTURED):
        return pipeline.reported(formulation, settled, 0.0, options, context)
    return Loop(formulation, options, context).run()
