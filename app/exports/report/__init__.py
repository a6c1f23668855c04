"""A result as one page that needs no server, network or script. `page.report` makes it."""
