"""What users look at: the terminal, reports, notebooks and the editor."""
