"""Sheets, styles, scales, curves and surfaces, for any feature. Most of these import Matplotlib."""
