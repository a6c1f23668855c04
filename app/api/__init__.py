"""The HTTP API. Routes parse and present; `app.store` does the work."""
