"""Results in plain sentences, shared by commands and pages."""
