"""Tables as people save them: delimited text, TOA5 and workbooks."""
