"""Step 6 of Kovacs (2020): box least squares.

`filtering` turns a star's model into a `series` of weighted residuals. `bls` folds that at each
period of a `grid`, which gives a `spectrum`. Its peaks are refined as `boxes`, and ranked by their
`significance`.
"""
