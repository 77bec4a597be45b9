"""Is the dip on the target? Difference images, centroid offsets and neighbouring stars."""
