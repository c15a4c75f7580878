"""Turns the pipeline's ticks into messages other than alerts."""
