"""What the routes share, and the dependencies that hand it to them."""

from typing import Annotated

from fastapi import Depends, Request
from joblib import cpu_count

from app.api.lanes import Lane
from app.api.metrics import Metrics
from app.api.warm_fits import WarmFits
from app.api.watcher import Watcher
from app.runtime.broker import Broker
from app.runtime.settings import Settings
from app.store.database import Database


class Service:
    def __init__(self, settings: Settings, db: Database) -> None:
        self.settings, self.db = settings, db
        self.broker = Broker(settings)
        self.watcher = Watcher(db)
        self.warm_fits = WarmFits(db)
        self.metrics = Metrics(db)
        self.storing = Lane("large uploads", 8)
        self.parsing = Lane("large files to read", min(4, cpu_count()))
        self.small_uploads = Lane("uploads", 8)
        self.small_predictions = Lane("predictions", 4)
        self.large_predictions = Lane("large predictions", max(1, min(4, cpu_count() // 2)))
        self.computing = Lane("downloads and pictures", 4)


async def _service(request: Request) -> Service:
    return request.app.state.service


ServiceDep = Annotated[Service, Depends(_service)]
