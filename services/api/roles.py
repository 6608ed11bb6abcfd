"""The dependencies that say which roles may call a route.

Every route declares one, or the app does not start. Declare it after the route's record, so that a
record which the caller may not see is a 404, and no 403 reveals that it exists.
"""

from dataclasses import dataclass
from typing import Annotated, get_args

from fastapi import APIRouter, Depends
from fastapi.routing import APIRoute

from services.api.dependencies import TheCaller
from services.study.access.permissions import Caller
from services.study.tables import Role


@dataclass(frozen=True)
class Rule:
    """A dependency that lets in only callers with one of `roles`."""

    roles: tuple[Role, ...]
    collects: bool = False
    """Whether the route takes in data, which a withdrawn participant's device may not send."""
    shows_estimates: bool = False
    """Whether the route gives estimates, which a study may hide from its participants."""

    async def __call__(self, caller: TheCaller) -> Caller:
        caller.require(*self.roles)
        if self.collects:
            caller.require_collecting()
        if self.shows_estimates:
            caller.require_estimates()
        return caller


_MANAGERS: tuple[Role, ...] = ("administrator", "coordinator")

Administrator = Annotated[Caller, Depends(Rule(("administrator",)))]
Manager = Annotated[Caller, Depends(Rule(_MANAGERS))]
AnyStaff = Annotated[Caller, Depends(Rule((*_MANAGERS, "clinician")))]
ManagerOrSelf = Annotated[Caller, Depends(Rule((*_MANAGERS, "device")))]
Reporter = Annotated[Caller, Depends(Rule((*_MANAGERS, "device"), collects=True))]
Phone = Annotated[Caller, Depends(Rule(("device",)))]
Uploader = Annotated[Caller, Depends(Rule(("device",), collects=True))]
Anyone = Annotated[Caller, Depends(Rule(get_args(Role)))]
Unblinded = Annotated[Caller, Depends(Rule(get_args(Role), shows_estimates=True))]


def check_rules(router: APIRouter) -> None:
    """Raise `TypeError` if any of a router's routes has no `Rule`."""
    for route in router.routes:
        needs = route.dependant.dependencies if isinstance(route, APIRoute) else []
        if not any(isinstance(each.call, Rule) for each in needs):
            raise TypeError(f"{route} does not say who may call it.")
