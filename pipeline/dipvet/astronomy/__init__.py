"""Time systems, ephemerides, and what a transit and its star imply."""
