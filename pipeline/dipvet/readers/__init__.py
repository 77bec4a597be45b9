"""Reads light curves from files, folders, archives and Python objects.

`reading.py` is the entry point. It takes each file through four stages, and each stage imports
only those above it in this list:

    files.py     path -> bytes            walks folders, unpacks archives, identifies the format
    tables/      bytes -> named columns   text, FITS, workbooks, Parquet, NumPy, VOTable, JSON
    products/    columns -> `Photometry`  which column is what; one module for each data product
    cleaning/    `Photometry` -> `LightCurve`   quality flags, stars and series, normalisation

The last two share `metadata/`, which interprets headers, column names and time systems.
`options.py` holds the user's choices, `limits.py` the size limits, and `preview.py` the upload
page's preview. `dipvet.catalogues` reads its tables with the first two stages.
"""
