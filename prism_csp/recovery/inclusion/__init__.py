"""One-inclusion prediction on small blocks, boosted. docs/inclusion.md has the theorem and proof.

With d = r - 1, a *block* is a few verified variables, and its *local class* is the assignments to
them that no tuple inside it forbids.
"""
