"""The service around the solver. `app.client` is public, as the older name of the client."""
