"""Reasons to trust a result: its evaluation, its explanation and its report."""
