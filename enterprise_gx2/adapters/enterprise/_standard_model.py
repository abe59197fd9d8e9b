"""The model that the command builds by itself."""

from collections.abc import Sequence
from typing import Any


def model_2a(pulsars: Sequence[Any], **options: Any) -> Any:
    """enterprise_extensions' PTA with red noise and an uncorrelated common process."""
    from enterprise_extensions import models

    return models.model_2a(pulsars, **options)
