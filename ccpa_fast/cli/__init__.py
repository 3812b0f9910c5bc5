"""The `ccpa` command."""
