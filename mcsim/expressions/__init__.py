"""The expression language of responses and limit states."""
