"""The model that the command builds by itself."""

from collections.abc import Sequence
from typing import Any

from ._checks import check_version


def model_2a(pulsars: Sequence[Any], **options: Any) -> Any:
    """enterprise_extensions' PTA with red noise and an uncorrelated common process.

    Args:
        pulsars: ENTERPRISE pulsars.
        **options: those of `enterprise_extensions.models.model_2a`.
    """
    from enterprise_extensions import models

    check_version()
    return models.model_2a(pulsars, **options)
