"""Turn bytes into rows of text: encodings, separators, workbooks and fixed widths."""
