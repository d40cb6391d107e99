"""The examples of Owen's chapter on advanced variance reduction."""
