"""The circuits among which tailoring chooses. No heavy library is imported."""

from spinyard.errors import InputError
from spinyard.formulation.forms import forms
from spinyard.formulation.formulation import Formulation
from spinyard.solvers.qaoa.plan import Plan
from spinyard.v1.qaoa_pb2 import MIXER_X, MIXER_XY, MIXER_XY_COMPLETE
from spinyard.v1.solver_pb2 import SolverOptions

_MOST = 4


def candidates(formulation: Formulation, options: SolverOptions) -> list[tuple[Formulation, Plan]]:
    """Each form whose weights are still open, with a plan at its first weights; the fewest states first.

    Grover's mixer is left to those who ask for it, since its circuits are far too deep for a device.
    Raises the first refusal if none fits.
    """
    own = options.qaoa
    mixers = (
        [own.mixer] if own.mixer else [MIXER_X] if own.recursive else [MIXER_XY_COMPLETE, MIXER_XY, MIXER_X]
    )
    found: dict[tuple[object, ...], tuple[Formulation, Plan]] = {}
    refusals = []
    for form in forms(formulation, quadratic=False):
        for mixer in mixers:
            chosen = SolverOptions()
            chosen.CopyFrom(options)
            chosen.qaoa.mixer = mixer
            try:
                plan = Plan(form.unscanned, chosen)
                if mixer != MIXER_X and not own.mixer and not plan.ansatz.groups:
                    continue
                plan.check_sizes()
            except InputError as error:
                refusals.append(error)
                continue
            groups = plan.ansatz.groups
            hops = [(one.bits.size, one.count, len(plan.ansatz.hops(one))) for one in groups if not own.mixer]
            found[id(form), *hops] = form, plan
    if not found:
        raise refusals[0]
    return sorted(found.values(), key=lambda pair: pair[1].ansatz.state_bits)[:_MOST]
