"""Running a grid of trials, with one row of a CSV file for each."""
