"""Routes for liveness and readiness probes."""

from fastapi import APIRouter

from services.api.dependencies import TheBackend
from services.api.schemas.health import Health
from services.study.infra.errors import UnavailableError
from services.study.upkeep.installation import failing_parts

router = APIRouter(tags=["Health"])


@router.get("/healthz")
async def check_health() -> Health:
    """Check that the process is running. Needs no token."""
    return Health()


@router.get("/readyz")
def check_readiness(backend: TheBackend) -> Health:
    """Check that the database, the storage and the queue all work. Needs no token."""
    if failing := failing_parts(backend):
        raise UnavailableError(f"Not ready: {', '.join(failing)}.")
    return Health()
