"""The FastAPI application: the routes, the web page and the offline OpenAPI page."""

from typing import Literal

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

from app.api import (
    dataset_routes,
    download_routes,
    experiment_routes,
    import_routes,
    job_routes,
    key_routes,
    operation_routes,
    picture_routes,
    prediction_routes,
    problems,
    result_routes,
    steering_routes,
)
from app.api.middleware import Envelope
from app.api.openapi import download
from app.api.pages import CLIENTS, WEB, web_page
from app.api.service import Service
from ladmap import __version__


def create_app(service: Service) -> FastAPI:
    app = FastAPIOffline(
        title="ladmap",
        summary="Subspace clustering, certified optimal by a duality gap.",
        version=__version__,
        redoc_url=None,
        static_url="/docs-assets",
        responses=problems.RESPONSES,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    problems.install(app)
    app.add_middleware(Envelope, metrics=service.metrics)
    for module in (
        job_routes,
        result_routes,
        prediction_routes,
        steering_routes,
        picture_routes,
        download_routes,
        dataset_routes,
        import_routes,
        experiment_routes,
        key_routes,
        operation_routes,
    ):
        app.include_router(module.router)
    app.mount("/static", StaticFiles(directory=WEB))

    @app.get(
        "/clients/{name}",
        tags=["clients"],
        responses=download("text/plain"),
        response_class=FileResponse,
    )
    def get_client(name: Literal["ladmap_cluster.m", "ladmap_cluster.R"]) -> FileResponse:
        """The function `ladmap_cluster` for Octave and MATLAB, or for R. It needs no key."""
        return FileResponse(CLIENTS / name, media_type="text/plain")

    @app.get("/", include_in_schema=False)
    @app.get("/jobs", include_in_schema=False)
    @app.get("/jobs/{job_id}", include_in_schema=False)
    @app.get("/experiments/{experiment_id}", include_in_schema=False)
    @app.get("/compare", include_in_schema=False)
    def page() -> FileResponse:
        return web_page()

    return app
