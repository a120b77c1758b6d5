"""What a manager looks at: the report page, the tables, the plots and the fit report."""

from mse.reporting.files import write_files
from mse.reporting.fit_report import fit_page, is_fit_page
from mse.reporting.terminal import risk_text

__all__ = ["fit_page", "is_fit_page", "risk_text", "write_files"]
