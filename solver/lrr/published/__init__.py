"""The five solvers that the paper compares, with its parameters and its stopping rule.

As in the paper, the data matrix D has one sample a column in this package.
"""
