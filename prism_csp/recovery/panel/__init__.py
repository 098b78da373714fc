"""The panel method: verified variables vote on the others. docs/recovery.md explains why it works.

An *anchor* is r - 1 verified variables. Ask about an anchor together with x. The forbidden pattern
differs from the anchor's true values in some number of places, its *distance*, and *votes* against
the value that it gives x. A vote at distance 0 is a logical implication. What votes at other
distances are worth is learnt from the verified variables.
"""
