"""The checks behind `cardiopi doctor`."""
