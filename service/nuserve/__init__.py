"""The HTTP service. Its public surface is the `nuserve` command, the routes and `create_app`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nuserve.app import create_app

__all__ = ["create_app"]

if not TYPE_CHECKING:

    def __getattr__(name):
        # FastAPI is imported on first use, so that `nuserve --help` is instant.
        if name != "create_app":
            raise AttributeError(f"module 'nuserve' has no attribute {name!r}")
        from nuserve.app import create_app

        return create_app
