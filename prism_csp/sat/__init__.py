"""The SAT solver adapter, which both recovery and its witness may use."""
