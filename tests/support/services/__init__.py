"""Loopback stand-ins for the screening services, built from the providers' descriptions.

    tracss.TraCSS                   OCM uploads and CDMs, behind OAuth
    starlink.Starlink               objects, trajectories and CDMs, behind mutual TLS
    spacetrack.SpaceTrack           the file share and the query language, behind a login
    starlink_files.StarlinkFiles    the public ephemerides and their manifest

Each is a context manager, and `fixtures` has a pytest fixture for each. `server.StandIn` has the
controls that they share. None of them uses Dovecote's clients, readers or writers, and none has
been compared with a live service.
"""
