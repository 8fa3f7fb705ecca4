"""Tables of numbers in delimited text and Excel workbooks, as people and spreadsheet programs save them.

Start with columns.py, which finds the header and builds a `Table`. Its rows come from rows.py for text or workbook.py
for Excel, and numerals.py turns cells into numbers. csv_writer.py is the only writer.
"""
