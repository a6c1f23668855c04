"""The service around the solver. Only `app.client` is public."""
