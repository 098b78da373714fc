"""Reading and writing files: DIMACS CNF, assignments and verified samples."""
