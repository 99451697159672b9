"""The functions behind `mcsim`'s public names. They import the engine only when called."""
