"""The built-in scenarios, a module each. Names that start with an underscore are support code."""
