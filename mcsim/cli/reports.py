"""The command that reports on a result folder."""

COMMANDS = ()
