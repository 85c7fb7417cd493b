"""The only use of Astropy's private parts. tests/test_private_interfaces.py fails if it changes."""

from astropy.coordinates import solar_system_ephemeris


def chosen_ephemeris() -> str | None:
    """The ephemeris that was last set. Astropy's own getter would open it, which may mean a download."""
    value: str | None = solar_system_ephemeris._value
    return value
