"""Second opinions: the cross-check, verification of any control, and the audit of hand-derived adjoints."""
