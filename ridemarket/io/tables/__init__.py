"""Tables as people save them: text, workbooks and Parquet, read into typed columns."""
