"""How often each verdict, interval and flag is wrong, by simulation."""
