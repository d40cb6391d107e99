"""One run of a study. `steps.run_study` calls the rest in order: request, resume, execute, record, check."""
