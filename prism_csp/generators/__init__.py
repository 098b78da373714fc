"""Seeded instances with a planted assignment."""
