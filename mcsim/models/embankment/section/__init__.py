"""The cross-section: its ground, soils, water, sheets and loads."""
