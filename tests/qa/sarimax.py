# SPDX-License-Identifier: GPL-3.0-or-later
"""statsmodels as a peer of fit_ar, and the short real series that it ships."""

import warnings

import numpy as np
from statsmodels import datasets
from statsmodels.tsa.statespace.sarimax import SARIMAX


def real_series():
    macro = datasets.macrodata.load_pandas().data
    return {"Nile": datasets.nile.load_pandas().data["volume"].to_numpy(),
            "sunspots": datasets.sunspots.load_pandas().data["SUNACTIVITY"].to_numpy(),
            "inflation": macro["infl"].to_numpy(),
            "unemployment": macro["unemp"].to_numpy(),
            "GDP growth": 100 * np.diff(np.log(macro["realgdp"].to_numpy())),
            "El Nino": datasets.elnino.load_pandas().data.to_numpy()[:20, 1:].ravel()}


def peer_fit(y, order, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = SARIMAX(y, order=(order, 0, 0), measurement_error=True)
        return model.fit(disp=False, return_params=True, **options)


def score(y, parameters):
    """statsmodels' log-likelihood at (a, Var(z), Var(e))."""
    return SARIMAX(y, order=(len(parameters) - 2, 0, 0), measurement_error=True).loglike(parameters)


def parameters_of(fit):
    return np.r_[fit.coeffs, fit.noise_var, fit.innovation_var]
