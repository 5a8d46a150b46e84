from ephemerides.views.fleet import catalog, satellite

__all__ = ["catalog", "satellite"]
