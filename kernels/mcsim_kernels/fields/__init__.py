"""Circular slips through random fields of strength."""
