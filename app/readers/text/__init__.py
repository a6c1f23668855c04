"""Tables as people save them. Messages count rows and columns from 1, as a spreadsheet does."""
