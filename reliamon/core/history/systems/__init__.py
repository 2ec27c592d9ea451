"""The measured states of systems, their outages and what caused them: accounting rule 9."""
