"""Outcomes, tables, figures and the report. Reads the store; never simulates."""
