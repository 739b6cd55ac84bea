"""The parts of a balanced three-phase network, as phasors.

Voltages are line to line and currents are √3 times the line current, so that power is V × conj(I) and impedances are
those of one phase.
"""
