"""Testing a subscription's connection, without sending a publication."""

import json
from datetime import datetime

from ephemerides.delivery.services import check_service
from ephemerides.delivery.stores import check_folder
from ephemerides.models import Subscription
from odcore.runtime.outbound import BusyError, OutboundError, post_signed


def check_connection(subscription: Subscription, now: datetime) -> tuple[bool, str]:
    """Returns whether the connection works, and sentences for the person who asked."""
    try:
        return True, f"The connection works. {_check(subscription, now)}"
    except BusyError:
        return False, "The server asked for fewer requests. Test it again in a few minutes."
    except (OutboundError, OSError, ValueError) as error:
        return False, f"The test failed: {str(error).rstrip('.')}."


def _check(subscription: Subscription, now: datetime) -> str:
    if subscription.is_service:
        return check_service(subscription, now)
    if subscription.method == Subscription.Method.WEBHOOK:
        body = json.dumps({"type": "test", "timestamp": now.isoformat(), "data": {}})
        name = f"test-{now:%Y%m%dT%H%M%S%f}"
        status = post_signed(subscription.destination, subscription.secret, name, body, now)
        return f'The server answered {status} to a signed message of the type "test".'
    if subscription.method == Subscription.Method.FOLDER:
        return check_folder(subscription.destination)
    # The import is here because paramiko would slow every command's start.
    from ephemerides.delivery.sftp import check_sftp

    return check_sftp(subscription.destination, subscription.host_key, subscription.secret)
