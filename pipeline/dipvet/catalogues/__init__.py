"""Reads catalogues and lists of ephemerides, and matches them with our stars and signals.

tables.py, rows.py, formats.py   a table's rows, and which known list it is
reading.py, entries.py           a catalogue: known objects and stellar parameters
ephemerides.py, placing.py       a list to vet, and its rows assigned to observed stars
crossmatch.py                    which star an entry is, by name or position
matching.py                      which known object a signal is, by ephemeris
"""
