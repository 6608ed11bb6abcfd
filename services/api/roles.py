"""Who may call a route. Each declares one of these, after its record, so that a stranger's record
stays a 404. The app does not start with a route that has none."""

from dataclasses import dataclass
from typing import Annotated, get_args

from fastapi import APIRouter, Depends
from fastapi.routing import APIRoute

from services.api.dependencies import TheCaller
from services.study.access.permissions import Caller
from services.study.tables import Role


@dataclass(frozen=True)
class Rule:
    roles: tuple[Role, ...]
    collects: bool = False
    """It takes in data, which a withdrawn participant's device may not send."""
    shows_estimates: bool = False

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
    for route in router.routes:
        needs = route.dependant.dependencies if isinstance(route, APIRoute) else []
        if not any(isinstance(each.call, Rule) for each in needs):
            raise TypeError(f"{route} does not say who may call it.")
