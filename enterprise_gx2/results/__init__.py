"""What all results share: printing, tables, saving, and the warnings that stay with them.

An analysis defines its own result class over `SavedResult`. Those of the statistic's own methods are here.
"""

from ._display import Rows, Summary, format_number, format_probability, with_error
from ._fixed_parameters import Correlations, PValue, RocCurve
from ._saved import SavedResult, keeps_warnings, read_result

__all__ = [
    "Correlations",
    "PValue",
    "RocCurve",
    "Rows",
    "SavedResult",
    "Summary",
    "format_number",
    "format_probability",
    "keeps_warnings",
    "read_result",
    "with_error",
]
