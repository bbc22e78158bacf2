"""The classes, in modules named as ESMPy's are."""
