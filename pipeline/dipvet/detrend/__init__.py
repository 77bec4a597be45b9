"""Steps 1 to 5 of Kovacs (2020): a model of all in a light curve that is not a transit.

    preparation        which light curves and cadences are used; the entry point
    standard, paper    the two methods, each of which fits a `noise_model`

The mean of the model is linear in `templates` (other stars' flux) and `regressors` (the star's own
position, background and so on). Stellar variability is a Gaussian process in the standard method
(`variability`, `pulsations`, solved by `kalman`) and a `fourier` series in the paper's.
`white_noise` gives each point its variance.
"""
