"""Ways to score tasks from answers and verified labels. Each module defines `prepare`."""
