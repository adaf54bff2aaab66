import spinyard
from spinyard.solvers.result import Result


def test_a_proof_of_infeasibility_names_the_constraints_that_conflict_and_no_others():
    problem = spinyard.Problem()
    x = problem.integer("x", 0, 5, 12)
    problem.subject_to([x[i] + x[i + 1] <= 9 for i in range(11)], "pair")
    for name, condition in {"a": x[2] < x[7], "b": x[7] < x[9], "c": x[9] < x[2]}.items():
        problem.subject_to(condition, name)
        problem.subject_to(x[0] + x[4] >= 1, f"after {name}")
    result = spinyard.solve(problem)
    assert (result.feasibility, result.conflict) == ("proved-infeasible", ("a", "b", "c"))
    assert Result.from_message(result.to_message()).conflict == result.conflict
