"""The one reader for measurement tables: loggers' exports as CSV, TSV, xlsx, xls or ods."""

from pdd_engine.files.tables.form import TableFormat
from pdd_engine.files.tables.read import read_table
from pdd_engine.files.tables.table import MeasurementTable

__all__ = ["MeasurementTable", "TableFormat", "read_table"]
