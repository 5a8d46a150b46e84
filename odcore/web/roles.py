"""Who may see and do what under /staff/. An account with no role can do nothing."""

from collections.abc import Callable, Collection
from enum import StrEnum
from functools import wraps
from typing import Any

from django.contrib.auth.decorators import login_required
from django.contrib.auth.models import AbstractBaseUser, AnonymousUser, Group, User
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.views.decorators.cache import never_cache

View = Callable[..., HttpResponse]


class Role(StrEnum):
    """Each role is a Django group, except the administrator: a superuser, who has all roles."""

    VIEWER = "viewer"
    ANALYST = "analyst"
    RESPONDER = "responder"
    PLANNER = "planner"
    APPROVER = "approver"
    ADMINISTRATOR = "administrator"


def roles_of(user: AbstractBaseUser | AnonymousUser) -> set[Role]:
    if not isinstance(user, User) or not (user.is_active and user.is_staff):
        return set()
    if user.is_superuser:
        return set(Role)
    groups = set(user.groups.values_list("name", flat=True))
    granted: set[Role] = {role for role in Role if role in groups and role != Role.ADMINISTRATOR}
    return granted | {Role.VIEWER} if granted else granted


def set_roles(user: User, roles: Collection[Role]) -> None:
    user.is_staff = user.is_active = bool(roles)
    user.is_superuser = Role.ADMINISTRATOR in roles
    user.save()
    user.groups.set([Group.objects.get_or_create(name=role)[0] for role in roles])


def requires(*roles: Role, to_read: Role = Role.VIEWER) -> Callable[[View], View]:
    """One of these roles is needed to change anything."""

    def guard(view: View) -> View:
        @never_cache
        @login_required
        @wraps(view)
        def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
            needed = (to_read,) if request.method in ("GET", "HEAD") else roles
            if not roles_of(request.user).intersection(needed):
                raise PermissionDenied(f"This action needs the role of {' or '.join(needed)}.")
            return view(request, *args, **kwargs)

        return guarded

    return guard


staff_only = requires(Role.ANALYST)
administrators_only = requires(Role.ADMINISTRATOR, to_read=Role.ADMINISTRATOR)
