"""Recovery when few tuples are constrained. docs/sparse.md explains the methods.

Each method is a `Learner`, which turns verified values into an assignment. `guesses` has its
guesses tested, and refits it as the verified values grow. `portfolio` chooses among them.
"""
