"""qmanova beside recorded output of MANOVA.RM, GFD and R. See docs/validation.md."""
