"""Opening files that may be broken, far too large, or lead elsewhere."""
