"""The commands that compare designs."""

COMMANDS = ()
