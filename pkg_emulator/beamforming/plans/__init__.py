"""Designing a whole plan: B beams and Q patterns, for all antennas of all users."""
