"""Checks on a whole study, and the advice that it deserves."""
