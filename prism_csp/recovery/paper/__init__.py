"""The paper's algorithms, one file for each box, with its steps in the paper's order.

Within a round, a variable is named by its position in the unassigned set X.
"""
