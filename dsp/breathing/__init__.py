"""Breathing, from the chest's impedance or from what it does to the ECG."""
