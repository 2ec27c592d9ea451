"""Layouts that are not one header over one record a row, reshaped so that they are.

Each module knows one layout. It gives an ordinary `Table`, whose notes say what was done, and leaves the
meaning of the columns to the step that reads every table. `aligned` and `nagios` start from lines of text,
and `nested` from JSON. The others start from a table of any format, and `tables` tries them in turn.
"""
