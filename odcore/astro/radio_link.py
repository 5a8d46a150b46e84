"""What a Doppler measurement is a measurement of."""

from enum import IntEnum


class Link(IntEnum):
    """The values are stored in the database."""

    # The station received this frequency from the satellite's own oscillator.
    FREQUENCY = 0
    # The station has turned such a frequency into a range rate, with a nominal transmit frequency.
    ONE_WAY_RATE = 1
    # This rate is that of half the round trip, from the station's own oscillator.
    TWO_WAY_RATE = 2
