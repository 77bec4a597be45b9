import numpy as np


def dense(tiles):
    return np.column_stack([tiles.times(unit) for unit in np.eye(tiles.width)])
