"""What the routes share, and the dependencies that hand it to them."""

from typing import Annotated

from anyio import CapacityLimiter
from fastapi import Depends, Request

from app.api.metrics import Metrics
from app.api.watcher import Watcher
from app.runtime.broker import Broker
from app.runtime.processes import available_cores
from app.runtime.settings import Settings
from app.store.database import Database


class Service:
    def __init__(self, settings: Settings, db: Database) -> None:
        self.settings, self.db = settings, db
        self.broker = Broker(settings)
        self.watcher = Watcher(db)
        self.metrics = Metrics(db)
        # Slow work has threads of its own, so that it cannot take all that the routes have.
        self.storing = CapacityLimiter(8)
        self.parsing = CapacityLimiter(min(4, available_cores()))
        self.computing = CapacityLimiter(2)


async def _service(request: Request) -> Service:
    return request.app.state.service


ServiceDep = Annotated[Service, Depends(_service)]
