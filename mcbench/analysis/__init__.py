"""From estimates to measures, comparisons and verdicts."""
