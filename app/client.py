"""The older name of the client. New programs import these from `ladmap`."""

from ladmap import Client, Result, ServiceError

__all__ = ["Client", "Result", "ServiceError"]
