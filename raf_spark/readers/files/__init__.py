"""Bytes into rows of text: encodings, separators, workbooks and fixed widths."""
