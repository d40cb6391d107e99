"""The public functions of a study. Each imports its layers when it is called."""
