"""Builds the web application: its middleware, the `router` of each API module, and the pages."""

import importlib
import pkgutil

from fastapi import Depends, FastAPI
from fastapi.middleware.gzip import GZipMiddleware

import dipvet
from dipvet_server import api, pages
from dipvet_server.api.coalescing import GZIP_LEVEL
from dipvet_server.api.responses import ERROR_RESPONSES, install_error_handlers
from dipvet_server.api.security import SecurityMiddleware, enforce_embargo, reject_nul
from dipvet_server.api.traffic_log import TrafficLog
from dipvet_server.resources import frontend_dir

API_PREFIX = "/api/v1"

_DESCRIPTION = """
Everything that dipvet's pages can do. Scripts send `Authorization: Bearer TOKEN`, with a token from
`dipvet token`; in a browser that is signed in, this page needs none.

Lists come in pages: follow `next` until it is null. A number that is unknown or not finite is null.
Every failure has the shape `{"error": {"code", "message", "details"}}`.
"""


def create_app() -> FastAPI:
    app = FastAPI(
        title="dipvet",
        version=dipvet.__version__,
        description=_DESCRIPTION,
        # FastAPI's own pages load from a CDN and need no account; `pages` replaces them.
        openapi_url=None,
        dependencies=[Depends(reject_nul), Depends(enforce_embargo)],
        generate_unique_id_function=lambda route: (
            f"{route.endpoint.__module__.split('.')[-1]}_{route.name}"
        ),
    )
    # The last one added is outermost, so the log also sees what the security checks refuse.
    app.add_middleware(GZipMiddleware, minimum_size=2000, compresslevel=GZIP_LEVEL)
    app.add_middleware(SecurityMiddleware)
    app.add_middleware(TrafficLog)
    install_error_handlers(app)
    app.state.error_page = pages.error_page
    for entry in pkgutil.iter_modules(api.__path__):
        module = importlib.import_module(f"{api.__name__}.{entry.name}")
        if hasattr(module, "router"):
            app.include_router(module.router, prefix=API_PREFIX, responses=ERROR_RESPONSES)
    app.include_router(pages.router)
    app.mount("/static", pages.RevalidatedFiles(directory=frontend_dir() / "static"))
    return app
