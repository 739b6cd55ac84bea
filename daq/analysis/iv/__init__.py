"""Measured I-V curves: their key points, their steps, and a single-diode fit."""
