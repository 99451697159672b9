"""`mcsim fragility`: pf against one variable, and the annual and lifetime pf."""
