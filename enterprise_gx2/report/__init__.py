"""The whole case for a detection from one call: every analysis, as a page, figures, a table and saved results.

`_parts` lists the analyses and says what each picture shows. `_folder` decides what may be written where.
"""

from ._detection import DetectionReport, detection_report
from ._folder import check_folder, output_files

__all__ = ["DetectionReport", "check_folder", "detection_report", "output_files"]
