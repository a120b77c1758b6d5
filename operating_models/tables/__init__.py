"""The one reader of data tables, for every family: text, Excel and R files, as people save them."""

from operating_models.tables.columns import listed
from operating_models.tables.layout import read_table
from operating_models.tables.source import TableSource
from operating_models.tables.table import Table

__all__ = ["Table", "TableSource", "listed", "read_table"]
