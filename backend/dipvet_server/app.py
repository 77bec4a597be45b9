"""Builds the web application from the modules of `api` and `pages`.

A module's `router` is included, and its `install(app)` is called if it has one.
"""

import importlib
import pkgutil
from collections.abc import Iterator
from types import ModuleType

from fastapi import Depends, FastAPI
from fastapi.middleware.gzip import GZipMiddleware

import dipvet
from dipvet_server import api, pages
from dipvet_server.api.crowds import GZIP_LEVEL
from dipvet_server.api.errors import ERROR_RESPONSES, refuse_nul
from dipvet_server.api.seal import refuse_sealed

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
        # FastAPI's own pages load from a CDN and need no account; pages.api_docs replaces them.
        openapi_url=None,
        dependencies=[Depends(refuse_nul), Depends(refuse_sealed)],
        generate_unique_id_function=lambda route: (
            f"{route.endpoint.__module__.split('.')[-1]}_{route.name}"
        ),
    )
    app.add_middleware(GZipMiddleware, minimum_size=2000, compresslevel=GZIP_LEVEL)
    for package in (api, pages):
        for module in _modules(package):
            if hasattr(module, "install"):
                module.install(app)
            if hasattr(module, "router") and package is api:
                app.include_router(module.router, prefix=API_PREFIX, responses=ERROR_RESPONSES)
            elif hasattr(module, "router"):
                app.include_router(module.router, include_in_schema=False)
    return app


def _modules(package: ModuleType) -> Iterator[ModuleType]:
    for entry in pkgutil.iter_modules(package.__path__):
        yield importlib.import_module(f"{package.__name__}.{entry.name}")
