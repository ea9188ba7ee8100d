"""Who may reach the server, and what each caller may do."""
