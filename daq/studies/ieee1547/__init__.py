"""Tests of an inverter's grid support, after IEEE 1547.1. They certify nothing."""
