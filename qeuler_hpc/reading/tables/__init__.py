"""Files as rows of cells: CSV, packed CSV and workbooks. Nothing here knows of models."""
