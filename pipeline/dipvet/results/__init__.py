"""What a search, a fit and the pixels return: frozen dataclasses that can be stored."""
