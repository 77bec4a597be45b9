"""One module for each data product, which says what its columns are.

`registry.py` picks the module for a file, and `generic.py` takes tables of no known product.
"""
