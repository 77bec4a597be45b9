"""From `Photometry` to `LightCurve`, in the same way for every product.

`stars` splits a table by star. `points` drops one star's bad cadences, groups the rest into
`series` and normalises each with `scales`. `assembly` builds the light curves, with their
`exposures`.
"""
