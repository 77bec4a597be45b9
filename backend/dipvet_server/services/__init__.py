"""What the application does, independent of routes, pages and commands."""
