"""What each command does. No command imports another."""
