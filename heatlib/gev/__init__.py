"""Chapter 3: the tail, by a spatial GEV for seasonal maxima."""

from heatlib.gev.fitting import PARAMETERS, calibrate, fit, laplacian, parameters, predictive_qq, prepare, residuals

__all__ = ["PARAMETERS", "laplacian", "prepare", "fit", "calibrate", "parameters", "residuals", "predictive_qq"]
