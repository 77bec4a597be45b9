"""From a file's bytes to named columns. Light curves, catalogues and lists all use these."""
