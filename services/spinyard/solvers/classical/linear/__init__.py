"""A problem as a mixed-integer linear program, for HiGHS."""
