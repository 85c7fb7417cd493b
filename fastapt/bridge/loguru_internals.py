"""The only use of loguru's private parts. tests/test_private_interfaces.py fails if it changes."""

from loguru import logger


def is_log_disabled(package: str) -> bool:
    """Whether `logger.disable(package)` is in force. loguru can switch that, but has no public way to ask."""
    return (f"{package}.", False) in logger._core.activation_list  # type: ignore[attr-defined]
