"""Figures and reports from logged data."""
