"""The scoreboard: every family of data beside another commit, and what each rule is worth."""
