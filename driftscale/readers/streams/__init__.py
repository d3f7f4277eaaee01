"""From a file's bytes to its text or its XML, within limits."""
