"""Least-power allocation: the problem, its solvers, the baselines and the bound."""
