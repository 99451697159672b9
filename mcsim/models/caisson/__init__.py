"""A deep caisson under one leg of a transmission tower."""
