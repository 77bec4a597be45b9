"""The pipeline from end to end. Start reading at `star`.

star           one star from flux to verdicts
prewhitening   its search: `peaks` are found, fitted in `trials`, and tested for `aliases`
description    the fitted star as `Signal`s and arrays
given          a star with ephemerides from elsewhere, in place of the search
sources        centroid analysis; `fitting` is the limb-darkened fit
batch, listed  `find_transits` and `vet_ephemerides`, on the stars of a `field`
"""
