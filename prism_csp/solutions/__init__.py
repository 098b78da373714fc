"""Counting, listing, clustering and checking solutions. Shares no logic with `recovery`."""
