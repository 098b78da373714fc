"""From reviewers' answers to a cohort's: simulated surveys, their constraints, and real tables."""
