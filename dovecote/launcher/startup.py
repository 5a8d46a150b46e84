"""What the web server, a worker and the scheduler check before they take any work."""

import sys

from django.db import OperationalError, connection

from dovecote.launcher.lease import uses_embedded_database
from odcore.runtime.sessions import SharedSessionError, require_own_session


def exit_if_sessions_are_shared() -> None:
    """A database that is only down stops nothing, because the first lock repeats the check."""
    if uses_embedded_database():
        return
    try:
        require_own_session()
    except SharedSessionError as error:
        sys.exit(f"dovecote: {error}")
    except OperationalError:
        pass
    finally:
        # The process is about to fork.
        connection.close()
