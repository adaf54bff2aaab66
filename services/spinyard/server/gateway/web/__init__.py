"""The web page: its static files, and the routes that they call."""
