"""Evidence that qmanova computes what it says. Not installed with the package."""
