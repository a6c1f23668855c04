"""The documents that tell a key of itself."""

from ladmap._schema.document import Document


class Usage(Document):
    """A limit is null if the key has none."""

    bytes: int
    """Of its datasets and results. A file that several of them share counts once."""
    max_bytes: int | None
    running: int
    """Its jobs and imports that a worker has taken."""
    max_running: int | None
    queued: int


class WebhookSecret(Document):
    secret: str
    """It signs this key's webhooks, as the Standard Webhooks specification says."""
