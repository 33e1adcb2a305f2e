"""Any table, in CSV or a workbook, as rows of text and columns of numbers."""
