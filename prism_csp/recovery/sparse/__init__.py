"""Recovery when few tuples are constrained. docs/sparse.md explains and measures the methods.

Each method is a `Learner`, which turns verified values into an assignment. `rounds` has its
guesses tested, and refits it on the samples of each test that fails.
"""
