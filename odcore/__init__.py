"""The fleet, its measurements and its orbit solutions."""

from odcore import aliases

aliases.install()
