"""A survey's statistics: completeness, reliability, and planets per star."""
