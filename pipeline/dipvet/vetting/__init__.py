"""From a fitted signal to its verdict.

`events`, `model_shift` and `diagnostics` measure the signal while its star is in memory, and
`across_stars` compares it with other stars' signals. Each module in `checks` is one test of those
measurements, and `verdict` combines the tests.
"""
