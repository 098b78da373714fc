"""Tables of answers, as people save them: text, Excel or Parquet, long or wide."""
