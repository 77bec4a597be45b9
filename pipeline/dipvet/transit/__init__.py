"""The transit's model and fit, and its depth measured without that fit.

`shape` and `model` give the light lost; `fit` fits one transit, and `star_model` all of a star's
with its noise (step 7 of Kovacs 2020); `ttv` frees their times. `local_flux` detrends by local
`baselines` alone, and the paper's `metrics` are measured there.
"""
