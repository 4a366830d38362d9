"""Formulas: arithmetic on named columns, and nothing else."""
