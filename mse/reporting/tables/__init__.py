"""The results as CSV, a workbook and NetCDF."""
